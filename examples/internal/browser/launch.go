// Package browser drives Chromium and Firefox in tests, both over WebDriver BiDi.
package browser

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/need"
)

// Two unrelated sites. The browsers resolve them and localhost to loopback, and
// no other name at all.
const (
	PadHost   = "pad.test"
	OtherHost = "other.test"
)

// A Policy is a browser's cookie setting.
type Policy string

// With Blocked, a third-party cookie is refused (Chromium) or kept apart for each
// top-level site (Firefox's default).
const (
	Allowed Policy = "third-party-allowed"
	Blocked Policy = "third-party-blocked"
	Off     Policy = "cookies-off"
)

// A Launcher starts a browser with an empty profile, until the test ends.
type Launcher func(*testing.T, Policy) *Browser

// object is free-form JSON, for the browsers' settings and command parameters.
type object = map[string]any

// Chromium is a Launcher.
func Chromium(t *testing.T, policy Policy) *Browser {
	t.Helper()
	binary := need.Program(t, "chromium", "chromium-browser")
	driver := exec.Command(need.Program(t, "chromedriver"), "--port=0")
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--no-proxy-server",
		"--disable-background-networking", "--disable-component-update", "--disable-sync",
		"--user-data-dir=" + profile(t),
		"--host-resolver-rules=MAP *.test 127.0.0.1, MAP localhost 127.0.0.1, MAP * ~NOTFOUND",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // Chromium does not start as root without it
	}
	prefs := map[Policy]object{
		Allowed: {"profile.cookie_controls_mode": 0},
		Blocked: {"profile.cookie_controls_mode": 1},
		Off:     {"profile.default_content_setting_values.cookies": 2},
	}[policy]
	port := need.Start(t, driver, `started successfully on port (\d+)`)
	return connect(t, "ws://127.0.0.1:"+port, object{
		"acceptInsecureCerts": true,
		"goog:chromeOptions":  object{"binary": binary, "args": args, "prefs": prefs},
	})
}

// Firefox is a Launcher.
func Firefox(t *testing.T, policy Policy) *Browser {
	t.Helper()
	binary, dir := need.Program(t, "firefox-esr", "firefox"), profile(t)
	prefs := fmt.Appendf(nil, `user_pref("network.cookie.cookieBehavior", %d);
user_pref("network.dns.localDomains", "%s,%s");
user_pref("network.dns.disabled", true);
user_pref("network.proxy.type", 0);
user_pref("network.trr.mode", 5);
`, map[Policy]int{Allowed: 0, Off: 2, Blocked: 5}[policy], PadHost, OtherHost)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "user.js"), prefs, 0o600))
	cmd := exec.Command(binary, "--headless", "--no-remote", "--profile", dir, "--remote-debugging-port", "0", "about:blank")
	cmd.Env = append(os.Environ(), "HOME="+dir)
	return connect(t, need.Start(t, cmd, `BiDi listening on (\S+)`), object{"acceptInsecureCerts": true})
}

// profile is not t.TempDir, which fails the test if a dying helper process
// writes one more file.
func profile(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "authortoken-profile")
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}
