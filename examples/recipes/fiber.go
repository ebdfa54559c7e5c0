package recipes

import (
	"fmt"
	"net/http"

	"github.com/gofiber/contrib/v3/websocket"
	"github.com/gofiber/fiber/v3"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/recipes/fiberauth"
)

// Fiber serves the page, the socket, and etherpad-go's imports and exports, with Fiber and its
// contrib websocket.
func Fiber(tokens *authortoken.Manager) *fiber.App {
	app := fiber.New()
	app.Get("/p/:pad", fiberauth.Middleware(tokens), func(c fiber.Ctx) error {
		return c.SendString(author(c.Context()))
	})

	app.Post("/p/:pad/import", fiberauth.Require(tokens), importFile)
	app.Post("/s/:pad/import", fiberauth.Require(tokens), importFile)
	app.Get("/p/:pad/export/:type", fiberauth.Middleware(tokens), exportFile)
	app.Get("/p/:pad/:rev/export/:type", fiberauth.Middleware(tokens), exportFile)
	app.Get("/s/:pad/export.xlsx", fiberauth.Middleware(tokens), exportFile)

	app.Get("/p/:pad/export", fiberauth.Require(tokens), exportFile) // an export that no other site may link to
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

func importFile(c fiber.Ctx) error {
	token, _ := authortoken.FromContext(c.Context())
	file, err := c.FormFile("file")
	if err != nil {
		return fiber.NewError(fiber.StatusBadRequest, "The form has no file.")
	}
	return c.SendString(fmt.Sprint(token.Hash(), " imported ", file.Size, " bytes"))
}

func exportFile(c fiber.Ctx) error {
	token, ok := authortoken.FromContext(c.Context())
	if !ok {
		return fiber.ErrForbidden // which makes a page with a stale claim ask who its visitor is
	}
	// Check here that this author may read the pad.
	c.Attachment("pad.txt")
	return c.SendString("exported for " + token.Hash())
}
