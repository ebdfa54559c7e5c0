package browser

import (
	"net/http"
	"sync"
)

// Hold makes the requests whose path starts with prefix hang, until release is called.
func (f *Front) Hold(prefix string) (release func()) {
	released := make(chan struct{})
	f.Intercept(prefix, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		select {
		case <-released:
			next.ServeHTTP(w, r)
		case <-r.Context().Done():
		}
	})
	return sync.OnceFunc(func() { close(released) })
}
