package recipes

import (
	"net/http"

	"github.com/labstack/echo/v5"

	"github.com/authortoken/authortoken"
)

// Echo takes the middleware through echo.WrapMiddleware.
func Echo(tokens *authortoken.Manager, socket http.Handler) http.Handler {
	answer := func(c *echo.Context) error {
		return c.String(http.StatusOK, author(c.Request().Context()))
	}
	router := echo.New()
	router.GET("/p/:pad", answer, echo.WrapMiddleware(tokens.Middleware))
	router.POST("/p/:pad/save", answer, echo.WrapMiddleware(tokens.Require))
	router.GET("/authortoken.js", echo.WrapHandler(authortoken.ScriptHandler()))
	router.Any("/hello", echo.WrapHandler(tokens.Middleware(tokens.HelloHandler())))
	router.Any("/socket", echo.WrapHandler(socket))
	router.Any("/socket/", echo.WrapHandler(socket)) // where socket.io connects
	return router
}
