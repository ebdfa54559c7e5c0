package main

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

// These are cases of TestTwoReplicas.

func namesAreTidied(t *testing.T, c cluster) {
	logInAs := func(typed string) data {
		v := c.newClient(t)
		require.NoError(t, v.logIn(c.a, typed))
		return v.join(c.a).welcome
	}
	annie := logInAs("annie  lee ")
	assert.Equal(t, "annie lee", annie.Account)
	for _, typed := range []string{"annie lee", " annie\u00a0lee", "annie lee\u200b"} {
		assert.Equal(t, annie, logInAs(typed), "%q", typed)
	}
	for _, blank := range []string{" ", "\t\u3000", "\u200b", "\u3164", "\u2800", "\x01"} {
		assert.ErrorContains(t, c.newClient(t).logIn(c.a, blank), "400 That name is empty", "%q", blank)
	}

	const flag, scotland, wales = "ann\U0001F3F4\U000E0067\U000E0062", "\U000E0073\U000E0063\U000E0074\U000E007F", "\U000E0077\U000E006C\U000E0073\U000E007F"
	assert.NotEqual(t, logInAs(flag+scotland).UserID, logInAs(flag+wales).UserID)

	for id, stored := range map[string]string{"SPACED": "annie lee ", "BLANK": "  "} {
		_, err := c.db.Exec(`INSERT INTO authors (id, account) VALUES ($1, $2)`, id, stored)
		require.NoError(t, err)
		assert.Equal(t, data{UserID: id, Account: stored}, logInAs(stored))
	}
}

// send posts a form with a header, and no cookie but that header's.
func (c cluster) send(path string, header http.Header, form url.Values) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, path, strings.NewReader(form.Encode()))
	r.Header = header.Clone()
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	c.a.Config.Handler.ServeHTTP(w, r)
	return w
}

// newGuest returns a guest's pass and author.
func (c cluster) newGuest(t *testing.T) (pass, author string) {
	t.Helper()
	guest := client{t, t.Context(), c.a.Client()}.join(c.a).welcome
	require.NotEmpty(t, guest.Pass)
	return guest.Pass, guest.UserID
}

func guestsAreKnownByClaimOrField(t *testing.T, c cluster) {
	for _, way := range []string{"the claim", "the field pass", "that field beside a claim"} {
		asGuest := func(path, pass, author string) *httptest.ResponseRecorder {
			if way == "the claim" {
				return c.send(path, http.Header{authortoken.ClaimHeader: {"authortoken." + pass}}, url.Values{"author": {author}})
			}
			header := http.Header{}
			if way == "that field beside a claim" && path != "/offer" { // which is strict
				header.Set(authortoken.ClaimHeader, "authortoken.none")
			}
			return c.send(path, header, url.Values{"author": {author}, "pass": {pass}})
		}
		for _, path := range []string{"/consent", "/offer", "/logout", "/erase"} {
			pass, author := c.newGuest(t)
			if path != "/offer" { // which costs no one their author
				assert.Contains(t, asGuest(path, pass, "ANOTHER").Body.String(), anotherAuthor, "%s by %s", path, way)
			}
			assert.Equal(t, http.StatusOK, asGuest(path, pass, author).Code, "%s by %s", path, way)

			isRevoked := strings.Contains(asGuest("/offer", pass, author).Body.String(), "You were logged out")
			assert.Equal(t, path == "/logout" || path == "/erase", isRevoked, "%s by %s", path, way)
		}
	}
}

// A page claims "none" when the hello route has failed it, although the cookie is as it was.
func outOfDateClaims(t *testing.T, c cluster) {
	site, err := url.Parse(c.a.URL)
	require.NoError(t, err)
	for _, paths := range [][]string{{"/erase"}, {"/login", "/logout", "/logout"}} { // the last comes with a revoked cookie
		v := c.newClient(t)
		form := url.Values{"author": {v.join(c.a).welcome.UserID}, "account": {"ann"}}
		header := http.Header{"Cookie": {v.http.Jar.Cookies(site)[0].String()}, authortoken.ClaimHeader: {"authortoken.none"}}
		assert.Contains(t, c.send("/offer", header, form).Body.String(), anotherAuthor, "only this one is strict")
		for _, path := range paths {
			w := c.send(path, header, form)
			assert.Equal(t, http.StatusOK, w.Code, path)
			assert.NotEmpty(t, w.Header()["Set-Cookie"], path)
		}
	}
}

func codeInLowerCase(t *testing.T, c cluster) {
	pass, author := c.newGuest(t)
	_, code, _ := strings.Cut(c.send("/offer", http.Header{}, url.Values{"pass": {pass}}).Body.String(), ": ")
	phone := c.newClient(t)
	require.NoError(t, phone.post(c.b, "/redeem", url.Values{"code": {" " + strings.ToLower(code)}}))
	assert.Equal(t, author, phone.join(c.b).welcome.UserID)
}
