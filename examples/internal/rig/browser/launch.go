package browser

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

// An Engine is a kind of browser.
type Engine string

// The engines.
const (
	Chromium Engine = "chromium"
	Firefox  Engine = "firefox"
	WebKit   Engine = "webkit"
)

// Engines lists them all.
var Engines = []Engine{Chromium, Firefox, WebKit}

// A Policy is a browser's cookie setting.
type Policy string

// With Blocked, a third-party cookie is refused unless it is partitioned
// (Chromium), kept apart for each top-level site (Firefox's default), or refused
// outright (WebKit's tracking prevention).
const (
	Allowed Policy = "third-party-allowed"
	Blocked Policy = "third-party-blocked"
	Off     Policy = "cookies-off"
)

// object is free-form JSON, for the browsers' settings and command parameters.
type object = map[string]any

// Launch starts a browser with an empty profile, until the test ends.
func Launch(t *testing.T, engine Engine, policy Policy) *Browser {
	t.Helper()
	return map[Engine]func(*testing.T, Policy) *Browser{Chromium: chromium, Firefox: firefox, WebKit: webKit}[engine](t, policy)
}

// chromium runs without the back-forward cache and the toolbar, which slow each navigation.
func chromium(t *testing.T, policy Policy) *Browser {
	t.Helper()
	return ChromiumWith(t, policy, "--kiosk", "--disable-features=BackForwardCache,ProactivelySwapBrowsingInstance,SpareRendererForSitePerProcess,RenderDocument")
}

// ChromiumWith is [Launch] for Chromium with all its features, and these flags.
func ChromiumWith(t *testing.T, policy Policy, flags ...string) *Browser {
	t.Helper()
	binary, dir := need.Program(t, "chromium", "chromium-browser"), need.Folder(t)
	driver := exec.Command(need.Program(t, "chromedriver"), fmt.Sprint("--port=", need.Address(t).Port)) // its own choice can be taken on IPv4
	driver.Env = within(dir)
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--ignore-certificate-errors",
		"--disable-background-networking", "--disable-component-update", "--disable-sync",
		"--disable-site-isolation-trials", "--process-per-site", // a process for each page would double the tests' time
		"--user-data-dir=" + dir, "--no-proxy-server",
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
	return connectBiDi(t, "ws://127.0.0.1:"+port, object{
		"acceptInsecureCerts":     true,
		"unhandledPromptBehavior": object{"beforeUnload": "dismiss"}, // the visitor stays
		"goog:chromeOptions":      object{"binary": binary, "args": append(args, flags...), "prefs": prefs},
	})
}

// quietFirefox spares the work of the browser's own window, which is a quarter of a navigation's.
const quietFirefox = `user_pref("layout.frame_rate", 10);
user_pref("ui.prefersReducedMotion", 1);
user_pref("places.history.enabled", false);
user_pref("browser.chrome.site_icons", false);
user_pref("browser.translations.enable", false);
user_pref("reader.parse-on-load.enabled", false);
`

func firefox(t *testing.T, policy Policy) *Browser {
	t.Helper()
	binary, dir := need.Program(t, "firefox-esr", "firefox"), need.Folder(t)
	prefs := fmt.Appendf(nil, `user_pref("network.cookie.cookieBehavior", %d);
user_pref("network.proxy.type", 1);
user_pref("network.proxy.http", "127.0.0.1");
user_pref("network.proxy.http_port", %d);
user_pref("network.proxy.ssl", "127.0.0.1");
user_pref("network.proxy.ssl_port", %[2]d);
user_pref("network.proxy.failover_direct", false);
user_pref("network.dns.disabled", true);
user_pref("network.trr.mode", 5);
user_pref("dom.ipc.processPrelaunch.enabled", false);
user_pref("dom.ipc.processCount", 1);
user_pref("fission.webContentIsolationStrategy", 0);
`, map[Policy]int{Allowed: 0, Off: 2, Blocked: 5}[policy], resolver(t).Port)
	prefs = append(prefs, quietFirefox...)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "user.js"), prefs, 0o600))
	cmd := exec.Command(binary, "--headless", "--no-remote", "--profile", dir, "--remote-debugging-port", "0", "about:blank")
	cmd.Env = within(dir)
	return connectBiDi(t, need.Start(t, cmd, `BiDi listening on (\S+)`), object{"acceptInsecureCerts": true})
}

func webKit(t *testing.T, policy Policy) *Browser {
	t.Helper()
	installed, _ := filepath.Glob("/usr/lib/*/webkit2gtk-4.*/MiniBrowser")
	binary, driver := need.Program(t, append([]string{"MiniBrowser"}, installed...)...), need.Program(t, "WebKitWebDriver")
	display := need.Start(t, exec.Command(need.Program(t, "Xvfb"), "-displayfd", "1", "-nolisten", "tcp"), `^(\d+)$`)

	dir, inspector, control := need.Folder(t), need.Address(t), need.Address(t)
	cmd := exec.Command(binary, append(map[Policy][]string{
		Allowed: {"--cookies-policy=always"},
		Blocked: {"--cookies-policy=always", "--enable-itp"},
		Off:     {"--cookies-policy=never"},
	}[policy], "--automation", "--proxy=http://"+resolver(t).String())...)
	cmd.Env = append(within(dir), "DISPLAY=:"+display,
		"WEBKIT_INSPECTOR_SERVER="+inspector.String(), "WEBKIT_DISABLE_COMPOSITING_MODE=1", "WEBKIT_DISABLE_DMABUF_RENDERER=1",
		"LIBGL_ALWAYS_SOFTWARE=1", "NO_AT_BRIDGE=1", "DBUS_SESSION_BUS_ADDRESS=disabled:")
	need.Start(t, cmd, "")
	need.Start(t, exec.Command(driver, "--host=127.0.0.1", fmt.Sprint("--port=", control.Port), "--target="+inspector.String()), "")

	// Neither program says when it is ready, and the inspector's port takes only
	// one connection, so it cannot be probed. Ask for a session until one comes.
	server := classic{classicSession: &classicSession{url: "http://" + control.String(), home: dir}}
	for deadline := time.Now().Add(2 * patience); ; time.Sleep(200 * time.Millisecond) {
		session, err := command[struct{ SessionID string }](server, http.MethodPost, "/session", object{
			"capabilities": object{"alwaysMatch": object{"acceptInsecureCerts": true, "pageLoadStrategy": "none", "timeouts": object{"script": 5000}}},
		})
		if err == nil {
			server.url += "/session/" + session.SessionID
			server.current, err = command[string](server, http.MethodGet, "/window", nil)
			require.NoError(t, err)
			return &Browser{classic{server.classicSession, server.current}}
		}
		require.True(t, time.Now().Before(deadline), "WebKit did not start: %v", err)
	}
}

// within returns an environment in which a browser writes only to dir.
func within(dir string) []string {
	return append(os.Environ(), "HOME="+dir, "TMPDIR="+dir, "XDG_RUNTIME_DIR="+dir, "XDG_CONFIG_HOME="+dir, "XDG_CACHE_HOME="+dir)
}
