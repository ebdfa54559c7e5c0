// Package hosts checks that the middleware is harmless among other routers and wrappers.
package hosts

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"
	"github.com/labstack/echo/v5"
)

func init() { gin.SetMode(gin.ReleaseMode) }

type middleware = func(http.Handler) http.Handler

// A layer is one router or wrapper of a stack.
type layer struct {
	name string
	wrap func(at spot, next http.Handler) http.Handler
}

// A spot is where in a stack a layer stands.
type spot struct {
	*trial
	depth int
	path  []string // the segments of the path that arrives there
}

// route returns a pattern for the spot's path. Each depth gives the name "id" to another
// segment, and has one name of its own. The format spells a wildcard.
func (s spot) route(format string) string {
	segments := slices.Clone(s.path)
	segments[s.depth] = fmt.Sprintf(format, "id")
	segments[len(segments)-1] = fmt.Sprintf(format, ownName(s.depth))
	return "/" + strings.Join(segments, "/")
}

func ownName(depth int) string { return fmt.Sprint("at", depth) }

var (
	stripPrefix = layer{"StripPrefix", func(at spot, next http.Handler) http.Handler {
		return http.StripPrefix("/"+at.path[0], next)
	}}
	timeout = layer{"TimeoutHandler", func(at spot, next http.Handler) http.Handler {
		limited := http.TimeoutHandler(next, time.Hour, "")
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			ctx, expire := context.WithCancel(r.Context()) // which ends the hour without a clock
			defer expire()
			over := make(chan struct{})
			defer close(over)
			at.timeouts = append(at.timeouts, func() {
				expire()
				<-over
			})
			limited.ServeHTTP(w, r.WithContext(ctx))
		})
	}}
)

var layers = []layer{
	stripPrefix,
	timeout,
	{"ServeMux", func(at spot, next http.Handler) http.Handler {
		mux := http.NewServeMux()
		mux.Handle(at.route("{%s}"), next)
		return mux
	}},
	{"chi", func(at spot, next http.Handler) http.Handler {
		router := chi.NewRouter()
		router.Handle(at.route("{%s}"), next)
		return router
	}},
	{"a router without Pattern", func(at spot, next http.Handler) http.Handler { // as chi up to 5.2.2
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			r = r.WithContext(r.Context())
			r.SetPathValue("id", at.path[at.depth])
			next.ServeHTTP(w, r)
		})
	}},
	{"gin", func(at spot, next http.Handler) http.Handler {
		router := gin.New()
		router.Any(at.route(":%s"), gin.WrapH(next))
		return router
	}},
	{"echo", func(at spot, next http.Handler) http.Handler {
		router := echo.New()
		router.Any(at.route(":%s"), echo.WrapHandler(next))
		return router
	}},
}

// These layers hold the library's middleware, or nothing in its place.
var (
	alone = layer{"the library", func(at spot, next http.Handler) http.Handler { return at.library(next) }}

	inRouters = []layer{
		{"chi that uses the library", func(at spot, next http.Handler) http.Handler {
			router := chi.NewRouter()
			router.Use(at.accessLog(), at.library)
			router.Handle(at.route("{%s:[a-z]+}"), next)
			return router
		}},
		{"echo that uses the library", func(at spot, next http.Handler) http.Handler {
			router := echo.New()
			router.Use(echo.WrapMiddleware(at.accessLog()), echo.WrapMiddleware(at.library))
			router.Any(at.route(":%s"), echo.WrapHandler(next))
			return router
		}},
		{"gin that uses the library", func(at spot, next http.Handler) http.Handler {
			router := gin.New()
			router.Use(func(c *gin.Context) {
				at.library(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
					c.Request = r
					c.Next()
				})).ServeHTTP(c.Writer, c.Request)
			})
			router.Any(at.route(":%s"), gin.WrapH(next))
			return router
		}},
	}
)

// orders returns every row of up to n layers.
func orders(n int) [][]layer {
	all := [][]layer{nil}
	if n == 0 {
		return all
	}
	for _, rest := range orders(n - 1) {
		for _, first := range layers {
			all = append(all, slices.Concat([]layer{first}, rest))
		}
	}
	return all
}

// stacksWith puts one more layer at each place of every row of up to n.
func stacksWith(one layer, n int) (stacks [][]layer) {
	for _, row := range orders(n) {
		for i := range len(row) + 1 {
			stacks = append(stacks, slices.Insert(slices.Clone(row), i, one))
		}
	}
	return stacks
}
