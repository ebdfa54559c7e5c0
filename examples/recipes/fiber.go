package recipes

import (
	"net/http"

	"github.com/gofiber/contrib/v3/websocket"
	"github.com/gofiber/fiber/v3"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/recipes/fiberauth"
)

// Fiber serves the page and the socket with Fiber and its contrib websocket.
func Fiber(tokens *authortoken.Manager) *fiber.App {
	app := fiber.New()
	app.Get("/p/:pad", fiberauth.Middleware(tokens), func(c fiber.Ctx) error {
		return c.SendString(page(c.Context()))
	})
	app.Get("/authortoken.js", fiberauth.Handler(authortoken.ScriptHandler()))
	app.All("/hello", fiberauth.Handler(tokens.Middleware(tokens.HelloHandler())))

	keepHandshake := func(c fiber.Ctx) error {
		c.Locals("handshake", fiberauth.Request(c)) // conn.Cookies would keep just one of several with a name
		return c.Next()
	}
	app.Get("/socket/", keepHandshake, websocket.New(func(conn *websocket.Conn) {
		defer conn.Close()
		conn.SetReadLimit(4096)
		handshake, _ := conn.Locals("handshake").(*http.Request)
		var state authortoken.ConnState
		for {
			var msg ClientReady
			if conn.ReadJSON(&msg) != nil {
				return
			}
			token, refusal := tokens.Resolve(handshake, msg.Token, &state)
			if conn.WriteJSON(reply(token, refusal)) != nil || refusal != nil {
				return
			}
		}
	}, websocket.Config{Subprotocols: []string{authortoken.Subprotocol}}))
	return app
}
