package main

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

func offerLink(t *testing.T, base string) string {
	t.Helper()
	offer := do(t, http.DefaultClient, http.MethodPost, base+"/p/x/transfer", cookie(secretA))
	assert.NotContains(t, fmt.Sprint(offer), secretA[2:])
	assert.Equal(t, "no-store", offer.header.Get("Cache-Control"))
	path := regexp.MustCompile(`/p/x/transfer/\w{26}`).FindString(offer.body)
	require.NotEmpty(t, path)
	return base + path
}

func TestOnlyOurOwnPOSTsAct(t *testing.T) {
	base := plainPad(t)
	link := offerLink(t, base)
	forged := cookie(secretB)
	forged.Set("Sec-Fetch-Site", "same-site")
	for _, url := range []string{link, base + "/p/x/transfer", base + "/p/x/forget"} {
		opened := do(t, http.DefaultClient, http.MethodGet, url, cookie(secretB))
		assert.Empty(t, opened.cookies)
		assert.NotContains(t, fmt.Sprint(opened), secretA[2:])
		assert.Equal(t, http.StatusForbidden, do(t, http.DefaultClient, http.MethodPost, url, forged).status)
	}
	assert.Contains(t, do(t, http.DefaultClient, http.MethodPost, link, forged).body, fromElsewhere)
	stranger := do(t, http.DefaultClient, http.MethodPost, base+"/p/x/transfer", nil)
	assert.Equal(t, http.StatusUnauthorized, stranger.status)
	assert.Contains(t, stranger.body, nothingToMove)
	assert.Equal(t, "DENY", do(t, http.DefaultClient, http.MethodGet, link, nil).header.Get("X-Frame-Options"))
	assert.Equal(t, http.StatusSeeOther, do(t, http.DefaultClient, http.MethodPost, link, nil).status, "none of that spent the code")
}

func TestForgetWithdrawsTheCode(t *testing.T) {
	base := plainPad(t)
	link := offerLink(t, base)
	do(t, http.DefaultClient, http.MethodPost, base+"/p/x/forget", cookie(secretA))
	assert.Equal(t, http.StatusGone, do(t, http.DefaultClient, http.MethodPost, link, nil).status)
}

func TestOneOfRacingRedemptionsWins(t *testing.T) {
	base := plainPad(t)
	for range 50 {
		link := offerLink(t, base)
		var winners atomic.Int32
		var wg sync.WaitGroup
		for range 2 {
			wg.Go(func() {
				if got := do(t, http.DefaultClient, http.MethodPost, link, nil); len(got.cookies) > 0 {
					assert.Equal(t, secretA, got.cookies[0].Value)
					winners.Add(1)
				} else {
					assert.Equal(t, http.StatusGone, got.status)
				}
			})
		}
		wg.Wait()
		require.EqualValues(t, 1, winners.Load())
	}
}

func TestCodeInLowerCase(t *testing.T) {
	link := strings.ToLower(offerLink(t, plainPad(t)))
	assert.Equal(t, http.StatusOK, do(t, http.DefaultClient, http.MethodGet, link, nil).status)
	redeemed := do(t, http.DefaultClient, http.MethodPost, link, nil)
	require.Len(t, redeemed.cookies, 1)
	assert.Equal(t, secretA, redeemed.cookies[0].Value)
}

func TestOnlyTheVisitThatSpentACodeMayRepeat(t *testing.T) {
	var ts transfers
	a := token(t, secretA)
	code, _ := ts.offer(a)
	assert.Equal(t, a, ts.spend(code, "first"))
	assert.Zero(t, ts.spend(code, "second"))
	assert.Zero(t, ts.spend(code, ""))
	assert.Zero(t, ts.find(code))
	assert.Empty(t, ts.codeOf(a))
	assert.Equal(t, a, ts.spend(code, "first"))
	ts.withdraw(a)
	assert.Zero(t, ts.spend(code, "first"))
}

func TestARepeatedRedemptionDisplacesNoOtherAuthor(t *testing.T) {
	link := offerLink(t, plainPad(t))
	redeem := func(header http.Header) (status, cookies int) {
		r, err := http.NewRequestWithContext(t.Context(), http.MethodPost, link, strings.NewReader("author=&visit=first"))
		require.NoError(t, err)
		r.Header = header
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		resp, err := http.DefaultTransport.RoundTrip(r)
		require.NoError(t, err)
		defer resp.Body.Close()
		return resp.StatusCode, len(resp.Cookies())
	}
	for _, header := range []http.Header{{}, {}, cookie(secretA)} {
		status, _ := redeem(header)
		assert.Equal(t, http.StatusSeeOther, status)
	}
	status, cookies := redeem(cookie(secretB))
	assert.Equal(t, http.StatusGone, status)
	assert.Zero(t, cookies)
}

func TestCodesExpireAndAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var ts transfers
		a := token(t, secretA)
		replaced, _ := ts.offer(a)
		code, _ := ts.offer(a)
		assert.Zero(t, ts.find(replaced))
		for i := 1; i <= maxTransfers; i++ {
			_, ok := ts.offer(authortoken.NewToken())
			require.Equal(t, i < maxTransfers, ok)
		}

		time.Sleep(5*time.Minute - time.Second)
		assert.Equal(t, a, ts.find(code))
		time.Sleep(time.Second)
		assert.Zero(t, ts.spend(code, ""))
		ts.offer(a)
		assert.Len(t, ts.byCode, 1)
	})
}

func TestOnlyALiveLinkIsDrawn(t *testing.T) {
	link := offerLink(t, plainPad(t))
	draw := func(text string) answer {
		return do(t, http.DefaultClient, http.MethodGet, link+"/qr?link="+url.QueryEscape(text), nil)
	}
	assert.Equal(t, "image/png", draw(link).header.Get("Content-Type"))
	assert.Equal(t, "no-store", draw(link).header.Get("Cache-Control"))
	assert.Equal(t, http.StatusGone, draw("https://other.test/").status)
	assert.Equal(t, http.StatusBadRequest, draw(strings.Repeat("x", 5000)+link).status)
	do(t, http.DefaultClient, http.MethodPost, link, nil)
	assert.Equal(t, http.StatusGone, draw(link).status)
}
