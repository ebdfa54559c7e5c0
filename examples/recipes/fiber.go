package recipes

import (
	"net/http"

	"github.com/gofiber/contrib/v3/websocket"
	"github.com/gofiber/fiber/v3"
	"github.com/gofiber/fiber/v3/middleware/adaptor"

	"github.com/authortoken/authortoken"
)

// Fiber serves the page and the socket with Fiber and its contrib websocket.
func Fiber(tokens *authortoken.Manager) *fiber.App {
	app := fiber.New()
	app.Get("/p/:pad", adaptor.HTTPMiddleware(tokens.Middleware), func(c fiber.Ctx) error {
		return c.SendString(page(c)) // c, not c.Context(): the adaptor puts the token in Locals
	})

	app.Get("/socket/", keepHandshake, websocket.New(func(conn *websocket.Conn) {
		defer conn.Close()
		conn.SetReadLimit(4096)
		handshake, _ := conn.Locals("handshake").(*http.Request)
		var state authortoken.ConnState
		for {
			var msg ClientReady
			if conn.ReadJSON(&msg) != nil || conn.WriteJSON(reply(tokens.Resolve(handshake, msg.Token, &state))) != nil {
				return
			}
		}
	}))
	return app
}

// keepHandshake copies what Resolve reads. Fiber reuses a request's buffers, so
// the strings of adaptor.ConvertRequest would soon be another visitor's, and
// conn.Cookies keeps just one of several cookies with a name.
func keepHandshake(c fiber.Ctx) error {
	r := &http.Request{Host: string(c.Request().Host()), Header: http.Header{}}
	for name, value := range c.Request().Header.All() {
		r.Header.Add(string(name), string(value))
	}
	c.Locals("handshake", r)
	return c.Next()
}
