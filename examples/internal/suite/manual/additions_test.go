package manual

import (
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

// The tests in this file add the manual's excerpts to its programs, as a reader would.

const lastRoute = "\taddr := cmp.Or("

// buildWith builds a program with more functions, after replacing each old text with its new one.
func buildWith(t *testing.T, folder, functions string, oldAndNew ...string) string {
	t.Helper()
	source := read(t, need.Path("examples/"+folder+"/main.go"))
	for i := 0; i < len(oldAndNew); i += 2 {
		require.Contains(t, source, oldAndNew[i])
	}
	file := filepath.Join(t.TempDir(), "main.go")
	require.NoError(t, os.WriteFile(file, []byte(strings.NewReplacer(oldAndNew...).Replace(source)+functions), 0o600))
	return need.Build(t, file)
}

const (
	staticRoute = `mux.Handle("GET /static/", http.StripPrefix("/static", http.FileServer(http.Dir("static"))))
`
	htmx2Lines = `<script src="/static/htmx.min.js"></script>
</head>
<body hx-boost="true">`
	htmx4Lines = `<script src="/static/htmx.min.js"></script>
</head>
<body hx-boost:inherited="true">`
	turboLines = `<script src="/static/turbo.es2017-umd.js"></script>
</head>
<body>`
)

// withLibrary returns the site with a file from an npm package, and the lines that load it.
func withLibrary(t *testing.T, site program, npmPackage, file, lines string) program {
	t.Helper()
	library := read(t, filepath.Join(need.NodeModule(t, npmPackage), "dist", file))
	site.binary = buildWith(t, "site", "", lastRoute, staticRoute+lastRoute, "</head>\n<body>", lines)
	site.hasLibrary = true
	static := filepath.Join(filepath.Dir(site.binary), "static")
	require.NoError(t, os.Mkdir(static, 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(static, file), []byte(library), 0o600))
	return site
}

const (
	loginRoute = `mux.Handle("POST /login", http.NewCrossOriginProtection().Handler(login(tokens)))
`
	loginFunction = `
func login(tokens *authortoken.Manager) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		account, ok := checkPassword(r)
		if !ok {
			http.Redirect(w, r, "/login?failed", http.StatusSeeOther)
			return
		}
		fresh := authortoken.NewToken()
		if err := tokens.Set(w, r, fresh); err != nil {
			http.Redirect(w, r, "/refused", http.StatusSeeOther)
			return
		}
		linkToAccount(fresh.Hash(), account)
		if old, err := tokens.FromRequest(r); err == nil { // the request still has the old cookie
			moveAnonymousWork(old.Hash(), account)
		}
		http.Redirect(w, r, "/", http.StatusSeeOther)
	}
}
`
	// These are the parts that the manual leaves to its reader.
	loginPage = `mux.Handle("GET /login", message("The password is wrong."))
`
	accounts = `
var accountOf = map[string]string{}

func checkPassword(r *http.Request) (string, bool) { return "ann", r.PostFormValue("password") == "right" }
func linkToAccount(hash, account string)           { accountOf[hash] = account }
func ownerOf(token authortoken.Token) string       { return cmp.Or(accountOf[token.Hash()], token.Hash()) }

func moveAnonymousWork(hash, account string) {
	if note, found := notes.LoadAndDelete(hash); found {
		notes.Store(account, note)
	}
}
`
)

func TestALoginKeepsTheOldAuthorsWork(t *testing.T) {
	binary := buildWith(t, "site", loginFunction+accounts, lastRoute, loginRoute+loginPage+lastRoute, "token.Hash()", "ownerOf(token)")
	site := run(t, binary, need.Address(t).Port)
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	client := &http.Client{Jar: jar}
	text := func(resp *http.Response, err error) string {
		require.NoError(t, err)
		defer resp.Body.Close()
		body, err := io.ReadAll(resp.Body)
		require.NoError(t, err)
		return string(body)
	}
	fingerprint := regexp.MustCompile(`\b[0-9a-f]{16}\b`)

	anonymous := fingerprint.FindString(text(client.Get(site)))
	require.Contains(t, text(client.PostForm(site+"save", url.Values{"author": {anonymous}, "note": {"my note"}})), "my note")
	assert.Contains(t, text(client.PostForm(site+"login", url.Values{"password": {"wrong"}})), "is wrong")
	assert.Contains(t, text(client.Get(site)), anonymous)

	page := text(client.PostForm(site+"login", url.Values{"password": {"right"}}))
	assert.NotContains(t, page, anonymous)
	assert.Contains(t, page, "my note")
}

const (
	consentRoute = `mux.Handle("POST /consent", http.NewCrossOriginProtection().Handler(consent(tokens)))
`
	consentFunctions = `
func afterConsent(tokens *authortoken.Manager, next http.Handler) http.HandlerFunc {
	wrapped := tokens.Middleware(next)
	return func(w http.ResponseWriter, r *http.Request) {
		if _, err := tokens.FromRequest(r); err == nil { // the cookie is the record of consent
			wrapped.ServeHTTP(w, r)
			return
		}
		w.Header().Add("Cache-Control", "private, no-cache")
		next.ServeHTTP(w, r)
	}
}

func consent(tokens *authortoken.Manager) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if _, err := tokens.Ensure(w, r); err != nil {
			http.Error(w, "The cookie could not be set.", http.StatusForbidden)
			return
		}
		w.WriteHeader(http.StatusNoContent)
	}
}
`
	agree = `await author.change(() => author.fetch('/consent', {method: 'POST'}));`
)

func waitsForConsent(t *testing.T, tab browser.Tab, p program) {
	const storedPass = `sessionStorage['authortoken pass ' + location.origin + '/hello']`
	p.binary = buildWith(t, "minimal", consentFunctions,
		"tokens.Middleware(", "afterConsent(tokens, ",
		lastRoute, consentRoute+lastRoute,
		"</script>", `document.body.appendChild(Object.assign(document.createElement('button'), {id: 'agree'})).onclick = async () => {`+agree+`};</script>`)
	d := deploy(t, p).start(t)
	guest := author(tab.Open(d.page()))
	d.assertSavesAs(t, tab, guest, "first")
	assert.Empty(t, tab.Cookies())

	press(tab, "agree")
	own := authorAfter(tab, guest)
	assert.NotEmpty(t, tab.Cookies())
	assert.Equal(t, own, author(tab.Reload()))

	tab.Eval(`addEventListener('pagehide', () => (sessionStorage.passAtReload = ` + storedPass + `))`)
	d.logOut(tab)
	assert.Empty(t, tab.Cookies())
	assert.Equal(t, tab.Await(storedPass), tab.Await(`sessionStorage.passAtReload`), "the logout does not drop the next guest's pass")
}

const (
	trustingLogout = `
	protection := http.NewCrossOriginProtection()
	if err := protection.AddTrustedOrigin("https://app.example.com"); err != nil {
		log.Fatal(err)
	}
	mux.Handle("POST /logout", protection.Handler(logout(tokens)))
`
	// This stands for the reader's CORS middleware.
	cors = `
func cors(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "https://app.example.com")
		w.Header().Set("Access-Control-Allow-Credentials", "true")
		w.Header().Set("Access-Control-Allow-Headers", "Authortoken-Claim")
		if r.Method != http.MethodOptions {
			next.ServeHTTP(w, r)
		}
	}
}
`
)

func pageOnAnotherOrigin(t *testing.T, tab browser.Tab, p program) {
	const logoutRoute = `mux.Handle("POST /logout", http.NewCrossOriginProtection().Handler(logout(tokens)))`
	d := deploy(t, p)
	server, err := url.Parse(d.origin)
	require.NoError(t, err)
	page := regexp.MustCompile(`(?s)<!doctype.*</script>`).FindString(read(t, need.Path("examples/minimal/main.go")))
	app := browser.Serve(t, "https", "app."+server.Hostname(), http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, strings.ReplaceAll(page, "'/", "'"+d.origin+"/"))
	}))
	forApp := strings.NewReplacer("https://app.example.com", app).Replace
	d.binary = buildWith(t, "minimal", forApp(cors),
		"Prefix: ", fmt.Sprintf("TrustedOrigins: []string{%q},\nPrefix: ", app),
		logoutRoute, forApp(trustingLogout),
		"listener, mux", "listener, cors(mux)")

	own := author(tab.Open(d.start(t).page()))
	assert.Equal(t, own, author(tab.Open(app)))
	write(tab, "text")
	press(tab, "save")
	tab.Await(fmt.Sprintf(`who.textContent === 'Saved as author %s'`, own))
	next := d.logOut(tab)
	assert.Equal(t, next, author(tab.Open(d.page())))
}
