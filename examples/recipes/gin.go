package recipes

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/authortoken/authortoken"
)

// Gin has no adapter for net/http middleware, so this recipe brings one.
func Gin(tokens *authortoken.Manager, socket http.Handler) http.Handler {
	withToken := func(c *gin.Context) {
		keep := func(_ http.ResponseWriter, r *http.Request) { c.Request = r }
		tokens.Middleware(http.HandlerFunc(keep)).ServeHTTP(c.Writer, c.Request)
	}
	router := gin.New()
	router.GET("/p/:pad", withToken, func(c *gin.Context) {
		c.String(http.StatusOK, page(c.Request.Context()))
	})
	router.GET("/authortoken.js", gin.WrapH(authortoken.ScriptHandler()))
	router.Any("/hello", gin.WrapH(tokens.Middleware(tokens.HelloHandler())))
	router.Any("/socket/", gin.WrapH(socket))
	return router
}
