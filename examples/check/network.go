package main

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"strconv"
	"time"
)

// A network is how requests reach the pad, and how fast time goes there.
type network struct {
	dial     func(ctx context.Context, network, address string) (net.Conn, error)
	tls      *tls.Config
	second   time.Duration // the unit of every pause, which tests shorten
	patience time.Duration // for each step of a request
}

// client returns one that follows no redirect and uses no forward proxy.
func (n network) client(insecure bool) *http.Client {
	tlsConfig := n.tls.Clone()
	tlsConfig.InsecureSkipVerify = insecure
	return &http.Client{
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &pacer{second: n.second, next: &http.Transport{
			DialContext:           n.dial,
			TLSClientConfig:       tlsConfig,
			TLSHandshakeTimeout:   n.patience,
			ResponseHeaderTimeout: n.patience,
			DisableKeepAlives:     true, // or a load balancer might show only one replica
		}},
	}
}

// A pacer waits out a rate limit, and then keeps under it. It serves one request at
// a time.
type pacer struct {
	next   http.RoundTripper
	second time.Duration
	gap    time.Duration // before each request
}

func (p *pacer) RoundTrip(r *http.Request) (*http.Response, error) {
	const (
		tries       = 4
		longestWait = 60 // seconds
	)
	for try := 1; ; try++ {
		pause(r.Context(), p.gap)
		resp, err := p.next.RoundTrip(r)
		if err != nil || try == tries || !isRateLimit(resp.StatusCode) {
			return resp, err
		}
		_ = resp.Body.Close()
		asked, _ := strconv.Atoi(resp.Header.Get("Retry-After")) // a date, or none, gives 0
		pause(r.Context(), time.Duration(min(max(asked, try), longestWait))*p.second)
		p.gap = min(p.gap+p.second/4, p.second)
	}
}

// isRateLimit counts 503 too, with which nginx's limit_req answers.
func isRateLimit(status int) bool {
	return status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
