package recipes

import (
	"net/http"

	"github.com/labstack/echo/v5"

	"github.com/authortoken/authortoken"
)

// Echo takes the middleware through echo.WrapMiddleware.
func Echo(tokens *authortoken.Manager, socket http.Handler) http.Handler {
	router := echo.New()
	router.GET("/p/:pad", func(c *echo.Context) error {
		return c.String(http.StatusOK, page(c.Request().Context()))
	}, echo.WrapMiddleware(tokens.Middleware))
	router.GET("/authortoken.js", echo.WrapHandler(authortoken.ScriptHandler()))
	router.Any("/hello", echo.WrapHandler(tokens.Middleware(tokens.HelloHandler())))
	router.Any("/socket/", echo.WrapHandler(socket))
	return router
}
