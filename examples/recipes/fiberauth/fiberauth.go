// Package fiberauth connects authortoken to Fiber v3. It is one file, made to be
// copied into your project.
//
// Unlike adaptor.HTTPMiddleware, it shows the library the response's headers, which
// it needs to undo an earlier "Cache-Control: public" and to mint only once.
package fiberauth

import (
	"net/http"
	"net/url"
	"slices"

	"github.com/gofiber/fiber/v3"

	"github.com/authortoken/authortoken"
)

// Middleware is [authortoken.Manager.Middleware] for Fiber. Later handlers get the
// token from authortoken.FromContext(c.Context()).
func Middleware(m *authortoken.Manager) fiber.Handler { return wrap(m.Middleware) }

// Require is [authortoken.Manager.Require] for Fiber. It answers 403, or else later
// handlers get the token from authortoken.FromContext(c.Context()).
func Require(m *authortoken.Manager) fiber.Handler { return wrap(m.Require) }

// wrap goes on to the route's later handlers if the middleware calls its own next one.
func wrap(middleware func(http.Handler) http.Handler) fiber.Handler {
	return func(c fiber.Ctx) error {
		passed := false
		next := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			passed = true
			token, _ := authortoken.FromContext(r.Context())
			c.SetContext(authortoken.NewContext(c.Context(), token))
		})
		serve(c, middleware(next).ServeHTTP)
		if !passed {
			return nil
		}
		return c.Next()
	}
}

// Handler serves a handler that reads no body and answers at once, as the library's do:
//
//	app.Get("/authortoken.js", fiberauth.Handler(authortoken.ScriptHandler()))
//	app.All("/hello", fiberauth.Handler(m.Middleware(m.HelloHandler())))
func Handler(h http.Handler) fiber.Handler {
	return func(c fiber.Ctx) error {
		serve(c, h.ServeHTTP)
		return nil
	}
}

// Ensure is [authortoken.Manager.Ensure] for Fiber.
func Ensure(m *authortoken.Manager, c fiber.Ctx) (token authortoken.Token, err error) {
	serve(c, func(w http.ResponseWriter, r *http.Request) { token, err = m.Ensure(w, r) })
	return token, err
}

// Set is [authortoken.Manager.Set] for Fiber.
func Set(m *authortoken.Manager, c fiber.Ctx, token authortoken.Token) (err error) {
	serve(c, func(w http.ResponseWriter, r *http.Request) { err = m.Set(w, r, token) })
	return err
}

// Clear is [authortoken.Manager.Clear] for Fiber.
func Clear(m *authortoken.Manager, c fiber.Ctx) { serve(c, m.Clear) }

// Request returns the request to pass to Resolve, FromRequest and
// [http.CrossOriginProtection.Check]. For a socket, call it before the upgrade and
// keep the result in Locals.
//
// It is a copy, because Fiber reuses a request's buffers: the strings of
// adaptor.ConvertRequest would soon be another visitor's.
func Request(c fiber.Ctx) *http.Request {
	from := c.Request()
	r := &http.Request{
		Method:     string(from.Header.Method()),
		Host:       string(from.Host()),
		RequestURI: string(from.Header.RequestURI()),
		URL:        &url.URL{Path: string(from.URI().Path()), RawQuery: string(from.URI().QueryString())},
		Header:     http.Header{},
		Body:       http.NoBody,
		TLS:        c.RequestCtx().TLSConnectionState(),
	}
	for name, value := range from.Header.All() {
		r.Header.Add(string(name), string(value))
	}
	return r
}

// serve runs f on a copy of the response's headers, and then applies its changes.
func serve(c fiber.Ctx, f func(http.ResponseWriter, *http.Request)) {
	response, before := &c.Response().Header, http.Header{}
	for name, value := range response.All() {
		before.Add(string(name), string(value))
	}
	after := before.Clone()
	f(writer{c, after}, Request(c))
	for name, values := range after {
		if !slices.Equal(values, before[name]) {
			response.Del(name)
			for _, value := range values {
				response.Add(name, value) // c.Cookie would keep only one line for each name
			}
		}
	}
}

// A writer puts the status and the body straight into Fiber's response.
type writer struct {
	c      fiber.Ctx
	header http.Header
}

func (w writer) Header() http.Header         { return w.header }
func (w writer) WriteHeader(status int)      { w.c.Status(status) }
func (w writer) Write(p []byte) (int, error) { return w.c.Write(p) }
