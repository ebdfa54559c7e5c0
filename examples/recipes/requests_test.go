package recipes_test

import (
	"bytes"
	"io"
	"log/slog"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"
	"github.com/labstack/echo/v5"
	"github.com/labstack/echo/v5/middleware"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/recipes"
)

const pass = "g.abcdefghij1234567890"

// upload sends a form with a file of five bytes.
func (s site) upload(t *testing.T, method, path string, header http.Header) (status int, answer string) {
	t.Helper()
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	file, err := form.CreateFormFile("file", "notes.txt")
	require.NoError(t, err)
	_, err = io.WriteString(file, "hello")
	require.NoError(t, err)
	require.NoError(t, form.Close())

	r, err := http.NewRequestWithContext(t.Context(), method, s.url+path, &body)
	require.NoError(t, err)
	r.Header = header.Clone()
	r.Header.Set("Content-Type", form.FormDataContentType())
	resp, err := s.client.Do(r)
	require.NoError(t, err)
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	return resp.StatusCode, string(text)
}

// checkRequire checks that a route names the author of a tab, an embed and a guest, and
// refuses a stale page and another site.
func (s site) checkRequire(t *testing.T, m *authortoken.Manager, method, path string) {
	t.Helper()
	guest, err := m.Resolve(&http.Request{}, pass, nil)
	require.NoError(t, err)
	author := authortoken.NewToken()
	for cookie, c := range map[string]struct {
		claim string
		want  authortoken.Token
	}{
		"token=" + author.Secret():       {"c." + author.Fingerprint(), author},
		"embed.token=" + author.Secret(): {"c." + author.Fingerprint(), author},
		"x=1":                            {pass, guest},
	} {
		header := http.Header{"Cookie": {cookie}, authortoken.ClaimHeader: {"authortoken." + c.claim}}
		status, answer := s.upload(t, method, path, header)
		assert.Equal(t, http.StatusOK, status)
		assert.Contains(t, answer, c.want.Hash())

		for name, value := range map[string]string{"Cookie": "token=t.abcd", "Origin": "https://other.test"} {
			wrong := header.Clone()
			wrong.Set(name, value)
			status, answer = s.upload(t, method, path, wrong)
			assert.Equal(t, http.StatusForbidden, status)
			assert.Regexp(t, `^authortoken: .*\n$`, answer, "the handler has not run")
		}
	}
}

func withGuests(t *testing.T) *authortoken.Manager {
	t.Helper()
	m, err := authortoken.New(authortoken.Config{Renew: true, Guests: true, DisableLegacy: true, Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	return m
}

func serve(t *testing.T, h http.Handler) site {
	t.Helper()
	srv := httptest.NewServer(h)
	t.Cleanup(srv.Close)
	return site{srv.URL, srv.Client()}
}

func TestRoutersConfirmARequestsAuthor(t *testing.T) {
	m := withGuests(t)
	for name, router := range routers {
		t.Run(name, func(t *testing.T) {
			serve(t, router(m, http.NotFoundHandler())).checkRequire(t, m, http.MethodPost, "/p/x/save")
		})
	}
	t.Run("Fiber", func(t *testing.T) {
		s := serveFiber(t, recipes.Fiber(m), "https")
		s.checkRequire(t, m, http.MethodPost, "/p/x/import")
		s.checkRequire(t, m, http.MethodPost, "/s/x/import")
		s.checkRequire(t, m, http.MethodGet, "/p/x/export")
	})
}

func TestGinLeavesNoTemporaryFile(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	router := gin.New()
	router.MaxMultipartMemory = 1
	router.POST("/", recipes.WrapForGin(authortoken.Require), func(c *gin.Context) {
		_, err := c.FormFile("file")
		assert.NoError(t, err)
		files, _ := os.ReadDir(dir)
		assert.Len(t, files, 1)
	})
	t.Run("upload", func(t *testing.T) { // whose end waits for the server
		status, _ := serve(t, router).upload(t, http.MethodPost, "/", http.Header{"Cookie": {"token=t.abcd"}})
		assert.Equal(t, http.StatusOK, status)
	})
	files, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Empty(t, files)
}

func requestWithSecrets() *http.Request {
	r := httptest.NewRequest(http.MethodGet, "/socket/", nil)
	r.Header.Set("Cookie", "token=t.hush")
	r.Header.Set(authortoken.ClaimHeader, "authortoken.g.hush")
	r.Header.Set("Sec-WebSocket-Protocol", "authortoken, authortoken.g.hush")
	return r
}

func TestGinLogsNoSecretAfterAPanic(t *testing.T) {
	var log bytes.Buffer
	oldLogger, oldWriter := slog.Default(), gin.DefaultErrorWriter
	t.Cleanup(func() {
		slog.SetDefault(oldLogger)
		gin.DefaultErrorWriter = oldWriter
	})
	slog.SetDefault(slog.New(slog.NewTextHandler(&log, nil)))
	gin.DefaultErrorWriter = &log

	for _, cause := range []error{http.ErrAbortHandler, io.ErrUnexpectedEOF} {
		panics := http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(cause) })
		recipes.Gin(manager(t), panics).ServeHTTP(httptest.NewRecorder(), requestWithSecrets())
	}
	assert.Contains(t, log.String(), io.ErrUnexpectedEOF.Error())
	assert.NotContains(t, log.String(), "hush")

	stock := gin.New()
	stock.GET("/socket/", gin.Recovery(), func(*gin.Context) { panic(http.ErrAbortHandler) })
	stock.ServeHTTP(httptest.NewRecorder(), requestWithSecrets())
	assert.Equal(t, 3, strings.Count(log.String(), "hush"), "as the manual warns")
}

func TestDumpRequestShowsNoSecret(t *testing.T) {
	r := requestWithSecrets()
	dump, err := recipes.DumpRequest(r)
	require.NoError(t, err)
	assert.Contains(t, string(dump), "GET /socket/")
	assert.NotContains(t, string(dump), "hush")
	assert.Equal(t, requestWithSecrets().Header, r.Header)
}

func TestTheScriptIsReadableBehindEchosGzip(t *testing.T) {
	router := echo.New()
	router.GET("/", echo.WrapHandler(authortoken.ScriptHandler()), middleware.Gzip())
	script, _ := serve(t, router).get(t, "/", "")
	assert.Contains(t, script, "function keepAuthor(")
}
