package main

import (
	"encoding/base64"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

func TestProgram(t *testing.T) {
	binary := need.Build(t, ".")
	command := func(keys string) *exec.Cmd {
		cmd := exec.Command(binary, "-addr", "127.0.0.1:0")
		cmd.Env = append(os.Environ(), "PAD_KEYS="+keys)
		return cmd
	}

	for _, keys := range []string{"", base64.StdEncoding.EncodeToString(testKeys[0])} {
		var value, id string
		var guest serverData
		for _, run := range []string{"first run", "after a restart"} {
			t.Run(run, func(t *testing.T) {
				base := need.Start(t, command(keys), `Open (\S+)/`)
				page := do(t, http.DefaultClient, http.MethodGet, base+"/p/x", cookie(value))
				if value == "" {
					require.Len(t, page.cookies, 1)
					value = page.cookies[0].Value
					assert.Equal(t, keys == "", strings.HasPrefix(value, "t."), "PAD_KEYS seals")
					id = dial(t, base, cookie(value)).ready("").UserID
					require.NotEmpty(t, id)
					guest = dial(t, base, nil).ready("")
					require.True(t, guest.Guest)
					return
				}
				require.Len(t, page.cookies, 1, "it is renewed")
				assert.Equal(t, id, dial(t, base, cookie(page.cookies[0].Value)).ready("").UserID)
				assert.Equal(t, guest, dial(t, base, nil).ready(guest.Pass))
				assert.Equal(t, id, dial(t, base, cookie(value)).ready("").UserID)
			})
		}
	}

	for keys, want := range map[string]string{"hush-hush": "PAD_KEYS: key 1", "c2hvcnQ=": "Keys[0] must be 32"} {
		out, err := command(keys).CombinedOutput()
		require.Error(t, err)
		assert.Contains(t, string(out), want)
		assert.NotContains(t, string(out), keys)
	}
}

func TestOnlyPagesSetTheCookie(t *testing.T) {
	base := plainPad(t)
	for path, want := range map[string]struct{ status, cookies int }{
		"/":                             {http.StatusSeeOther, 0},
		"/static/pad.js":                {http.StatusOK, 0},
		"/static/connection.js":         {http.StatusOK, 0},
		"/authortoken.js":               {http.StatusOK, 0},
		"/static/pad.css":               {http.StatusOK, 0},
		"/p/%3Cb%3E%2F":                 {http.StatusOK, 1},
		"/p/x/":                         {http.StatusTemporaryRedirect, 0},
		"/p/x/timeslider/":              {http.StatusTemporaryRedirect, 0},
		"/p":                            {http.StatusNotFound, 0},
		"/hello":                        {http.StatusNoContent, 1},
		"/p/x/timeslider":               {http.StatusOK, 1},
		"/p/" + strings.Repeat("x", 51): {http.StatusNotFound, 1},
	} {
		got := do(t, http.DefaultClient, http.MethodGet, base+path, nil)
		assert.Equal(t, want.status, got.status, path)
		assert.Len(t, got.cookies, want.cookies, path)
		assert.NotContains(t, got.body, "<b>", path)
	}
}
