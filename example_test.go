package authortoken_test

import (
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/authortoken/authortoken"
)

func ExampleMiddleware() {
	page := authortoken.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, ok := authortoken.FromContext(r.Context())
		fmt.Println("has a token:", ok)
	}))

	w := httptest.NewRecorder()
	page.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "https://pad.example/p/notes", nil))
	cookie := w.Result().Cookies()[0]
	fmt.Println(cookie.Name, "HttpOnly:", cookie.HttpOnly, "Secure:", cookie.Secure)
	// Output:
	// has a token: true
	// token HttpOnly: true Secure: true
}

func ExampleEnsure() {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/p/notes", nil)
	first, _ := authortoken.Ensure(w, r)
	second, _ := authortoken.Ensure(w, r)
	fmt.Println(first == second, len(w.Result().Cookies()))
	// Output: true 1
}

func ExampleRequire() {
	save := authortoken.Require(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		token, _ := authortoken.FromContext(r.Context()) // behind Require there always is one
		fmt.Println("saved by", token)
		w.WriteHeader(http.StatusNoContent)
	}))

	for _, origin := range []string{"https://pad.example", "https://other.example"} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "https://pad.example/save", nil)
		r.Header.Set("Cookie", "token=t.abcdefghij1234567890")
		r.Header.Set("Origin", origin)
		save.ServeHTTP(w, r)
		fmt.Println(origin, w.Code)
	}
	// Output:
	// saved by token:d3f2616ee43537e8
	// https://pad.example 204
	// https://other.example 403
}

// A site can send a refused visitor to a page of its own.
func ExampleConfirm() {
	save := func(w http.ResponseWriter, r *http.Request) {
		token, err := authortoken.Confirm(w, r)
		if err != nil {
			http.Redirect(w, r, "/cookies-needed", http.StatusSeeOther)
			return
		}
		fmt.Println("saved by", token)
	}

	w := httptest.NewRecorder()
	save(w, httptest.NewRequest(http.MethodPost, "/save", nil)) // it has no cookie
	fmt.Println(w.Code, w.Header().Get("Location"))
	// Output: 303 /cookies-needed
}

// A test can run its handler as a guest, with a pass of its own choice.
func ExampleManager_Require_testAsGuest() {
	tokens, err := authortoken.New(authortoken.Config{Guests: true})
	if err != nil {
		log.Fatal(err)
	}
	save := tokens.Require(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		author, _ := authortoken.FromContext(r.Context())
		fmt.Println("saved by", author)
	}))

	r := httptest.NewRequest(http.MethodPost, "/save", nil)
	r.Header.Set(authortoken.ClaimHeader, "authortoken.g.abcdefghij1234567890") // 20 letters or digits
	save.ServeHTTP(httptest.NewRecorder(), r)
	// Output: saved by token:66c633a92d438a17
}

// Behind Require, an author without a cookie is a guest.
func ExampleManager_Require_isGuest() {
	tokens, err := authortoken.New(authortoken.Config{Guests: true})
	if err != nil {
		log.Fatal(err)
	}
	save := tokens.Require(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, err := tokens.FromRequest(r)
		isGuest := err != nil
		fmt.Println("guest:", isGuest)
	}))

	withCookie := httptest.NewRequest(http.MethodPost, "/save", nil)
	tokens.AddCookie(withCookie, authortoken.NewToken())
	save.ServeHTTP(httptest.NewRecorder(), withCookie)

	withPass := httptest.NewRequest(http.MethodPost, "/save", nil)
	withPass.Header.Set(authortoken.ClaimHeader, "authortoken.g.abcdefghij1234567890")
	save.ServeHTTP(httptest.NewRecorder(), withPass)
	// Output:
	// guest: false
	// guest: true
}

func ExampleResolve() {
	handshake := httptest.NewRequest(http.MethodGet, "https://pad.example/socket", nil)
	handshake.Header.Set("Cookie", "token=t.abcdefghij1234567890")

	for _, origin := range []string{"https://pad.example", "https://other.example"} {
		handshake.Header.Set("Origin", origin)
		token, err := authortoken.Resolve(handshake, "", nil)
		fmt.Println(token, errors.Is(err, authortoken.ErrCrossOrigin))
	}
	// Output:
	// token:d3f2616ee43537e8 false
	// token:none true
}

func ExampleConnState_GuestPass() {
	tokens, err := authortoken.New(authortoken.Config{Guests: true})
	if err != nil {
		log.Fatal(err)
	}
	handshake := httptest.NewRequest(http.MethodGet, "/socket", nil) // it has no cookie

	var first, second authortoken.ConnState
	before, _ := tokens.Resolve(handshake, "", &first)
	pass := first.GuestPass() // the page keeps this, and sends it when it reconnects
	after, _ := tokens.Resolve(handshake, pass, &second)
	fmt.Println(second.IsGuest(), before == after)
	// Output: true true
}

func ExampleNew() {
	tokens, err := authortoken.New(authortoken.Config{Prefix: "__Host-", MaxAge: 24 * time.Hour, Renew: true})
	if err != nil {
		log.Fatal(err)
	}
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/p/notes", nil)
	r.Header.Set("Cookie", "__Host-token=t.abcd")
	tokens.Middleware(http.NotFoundHandler()).ServeHTTP(w, r)
	fmt.Println(w.Header().Get("Set-Cookie"))
	// Output: __Host-token=t.abcd; Path=/; Max-Age=86400; HttpOnly; Secure; SameSite=Lax
}

// This is the second of the three deploys that move a cookie to a new name.
func ExampleConfig_alsoAccept() {
	tokens, err := authortoken.New(authortoken.Config{Prefix: "__Host-", AlsoAccept: []authortoken.Config{{Prefix: "ep_"}}})
	if err != nil {
		log.Fatal(err)
	}
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/p/notes", nil)
	r.Header.Set("Cookie", "ep_token=t.abcd")
	tokens.Middleware(http.NotFoundHandler()).ServeHTTP(w, r)
	fmt.Println(w.Header().Get("Set-Cookie"))
	// Output: __Host-token=t.abcd; Path=/; Max-Age=5184000; HttpOnly; Secure; SameSite=Lax
}

// Rotation gives an author a new token, and moves their record to it.
func ExampleSet() {
	r := httptest.NewRequest(http.MethodPost, "/rotate", nil)
	r.Header.Set("Cookie", "token=t.abcd")
	old, err := authortoken.FromRequest(r)
	if err != nil {
		log.Fatal(err)
	}
	authors := map[string]string{old.Hash(): "a.1"}

	fresh := authortoken.NewToken()
	if err := authortoken.Set(httptest.NewRecorder(), r, fresh); err != nil {
		log.Fatal(err)
	}
	authors[fresh.Hash()] = authors[old.Hash()] // delete the old key once the new one has been seen
	fmt.Println(authors[fresh.Hash()])
	// Output: a.1
}

func ExampleClear() {
	w := httptest.NewRecorder()
	authortoken.Clear(w, httptest.NewRequest(http.MethodPost, "/forget", nil))
	fmt.Println(w.Header().Get("Set-Cookie"))
	// Output: token=; Path=/; Max-Age=0; HttpOnly; SameSite=Lax
}

func ExampleToken() {
	token, err := authortoken.ParseToken("t.abcdefghij1234567890")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("log:  ", token)
	fmt.Println("store:", token.Hash())
	// Output:
	// log:   token:d3f2616ee43537e8
	// store: d3f2616ee43537e838606ae4ce3e82bc92b70e987e1334fbbc00af401e83908e
}

// A test can run its handler as any author, under any Config.
func ExampleManager_AddCookie() {
	tokens, err := authortoken.New(authortoken.Config{Prefix: "__Host-"})
	if err != nil {
		log.Fatal(err)
	}
	ann := authortoken.NewToken()
	save := tokens.Require(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		author, _ := authortoken.FromContext(r.Context())
		fmt.Println("saved by Ann:", author == ann)
	}))

	r := httptest.NewRequest(http.MethodPost, "/save", nil)
	tokens.AddCookie(r, ann)
	save.ServeHTTP(httptest.NewRecorder(), r)
	// Output: saved by Ann: true
}

// A table that is keyed by raw tokens can move to hashes.
func ExampleToken_Hash() {
	byToken := map[string]string{"t.abcdefghij1234567890": "a.1", "junk": "a.2"}
	byHash := map[string]string{}
	for secret, author := range byToken {
		if token, err := authortoken.ParseToken(secret); err == nil { // no request resolves to the others
			byHash[token.Hash()] = author
		}
	}
	fmt.Println(byHash)
	// Output: map[d3f2616ee43537e838606ae4ce3e82bc92b70e987e1334fbbc00af401e83908e:a.1]
}
