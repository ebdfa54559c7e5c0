package recipes

import (
	"log/slog"
	"net/http"
	"runtime/debug"

	"github.com/gin-gonic/gin"

	"github.com/authortoken/authortoken"
)

// Gin has no adapter for net/http middleware, so this recipe brings one.
func Gin(tokens *authortoken.Manager, socket http.Handler) http.Handler {
	answer := func(c *gin.Context) {
		c.String(http.StatusOK, author(c.Request.Context()))
	}
	router := gin.New() // gin.Default has a Recovery that can log the request's cookie and claim
	router.Use(gin.CustomRecoveryWithWriter(nil, func(c *gin.Context, cause any) {
		slog.Error("panic", "cause", cause, "stack", string(debug.Stack()))
		c.AbortWithStatus(http.StatusInternalServerError)
	}))
	router.GET("/p/:pad", wrapForGin(tokens.Middleware), answer)
	router.POST("/p/:pad/save", wrapForGin(tokens.Require), answer)
	router.GET("/authortoken.js", gin.WrapH(authortoken.ScriptHandler()))
	router.Any("/hello", gin.WrapH(tokens.Middleware(tokens.HelloHandler())))
	router.Any("/socket", gin.WrapH(socket))
	router.Any("/socket/", gin.WrapH(socket)) // where socket.io connects
	return router
}

// wrapForGin runs the route's later handlers inside the middleware, or not at all if that
// refuses the request. Run after it, they would leave an upload's temporary files behind.
func wrapForGin(middleware func(http.Handler) http.Handler) gin.HandlerFunc {
	return func(c *gin.Context) {
		passed := false
		next := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			passed = true
			c.Request = r
			c.Next()
		})
		middleware(next).ServeHTTP(c.Writer, c.Request)
		if !passed {
			c.Abort()
		}
	}
}
