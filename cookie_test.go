package authortoken_test

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

func TestEmbedCookieNeverOutranksTheOwn(t *testing.T) {
	m := manager(t, authortoken.Config{Prefix: "ep_", ReadUnprefixed: true})
	for cookies, want := range map[string]string{
		"ep_embed.token=" + secretB + "; ep_token=" + secretA:    secretA,
		"ep_embed.token=" + secretB + "; token=" + secretA:       secretA,
		"ep_token=junk; embed.token=" + secretB:                  secretB,
		"embed.token=" + secretB + "; ep_embed.token=" + secretA: secretA,
	} {
		tok, err := m.Resolve(get("Cookie: "+cookies), "", nil)
		require.NoError(t, err)
		assert.Equal(t, want, tok.Secret(), cookies)
	}
}

func TestReadingAllocatesNothingForNeighbours(t *testing.T) {
	for _, neighbour := range []string{
		"x=1; ", "token=junk; ", "token=" + strings.Repeat("%41%zz", 50) + "%; ", "token=t." + strings.Repeat("a", 99) + "; ", ";", " ",
	} {
		for _, size := range []int{300, 3000, 1 << 20} {
			w := httptest.NewRecorder()
			r := get("Cookie: "+strings.Repeat(neighbour, size/len(neighbour))+"token="+secretA, "Origin: https://pad.example")
			var conn authortoken.ConnState
			var page, socket authortoken.Token
			assert.Zero(t, allocs(t, func() {
				page, _ = authortoken.Ensure(w, r)
				socket, _ = authortoken.Resolve(r, "", &conn)
			}), "%d bytes of %q", size, neighbour)
			assert.Equal(t, secretA, page.Secret())
			assert.Equal(t, page, socket)
		}
	}
}

func TestForgedValuesCostBoundedWorkInEveryForm(t *testing.T) {
	c := authortoken.Config{Prefix: "a_", Keys: [][]byte{key1}, AlsoAccept: []authortoken.Config{{Prefix: "a_"}, {Prefix: "b_", Keys: [][]byte{key1}}}}
	m, _ := logged(t, c)
	forged := fmt.Sprintf("a_token=%[1]s; a_embed.token=%[1]s; b_token=%[1]s; b_embed.token=%[1]s; ", issued(t, sealing(t, key2), token(t, secretB)))
	tok, _ := ensure(t, m, get("Cookie: "+strings.Repeat(forged, 100)+"a_token="+secretA))
	assert.Equal(t, secretA, tok.Secret(), "the bound does not hide a plain cookie")

	cost := func(n int) float64 {
		r := get("Cookie: " + strings.Repeat(forged, n))
		return allocs(t, func() { _, _ = m.Ensure(httptest.NewRecorder(), r) })
	}
	assert.Less(t, cost(7), cost(8))
	assert.InDelta(t, cost(8), cost(2000), 0)
}

func TestAtMostEightSealedValuesAreTried(t *testing.T) {
	m, a := sealing(t, key1), token(t, secretA)
	forged, good := "token="+issued(t, sealing(t, key2), a)+"; ", "token="+issued(t, m, a)
	assertReads(t, m, secretA, strings.Repeat(forged, 7)+strings.Repeat("x=1; ", 100)+good)
	assertAbsent(t, m, strings.Repeat(forged, 8)+good)

	// Each decode allocates, so equal allocations mean equally many decodes.
	cost := func(n int) float64 {
		r := get("Cookie: " + strings.Repeat(forged, n))
		return allocs(t, func() { _, _ = m.FromRequest(r) })
	}
	assert.Less(t, cost(7), cost(8))
	assert.InDelta(t, cost(8), cost(5000), 0)
}

// Only unescaping can tell whether such a value is a token.
func TestReadingAllocatesOnceForEachEscapedNamesake(t *testing.T) {
	for _, junk := range []string{"token=t%zz; ", "token=%74%41; "} {
		r := get("Cookie: " + strings.Repeat(junk, 1000) + "token=" + secretA)
		assert.LessOrEqual(t, allocs(t, func() { _, _ = authortoken.FromRequest(r) }), 1000.0)
	}
}

func TestOverlongValuesAreNotLookedAt(t *testing.T) {
	m, _ := logged(t, authortoken.Config{Keys: [][]byte{key1}})
	overlong := "token=" + strings.Repeat("%41", 257) + "; "
	assertReads(t, m, secretA, strings.Repeat(overlong, 20)+"token="+sealed(t, key1, "token", secretA))

	cost := func(cookies string) float64 {
		r := get("Cookie: " + cookies)
		return allocs(t, func() { _, _ = m.Ensure(httptest.NewRecorder(), r) })
	}
	assert.InDelta(t, cost("x=1"), cost(overlong), 0)
}

func TestRenewingAllocatesNothingForNeighbours(t *testing.T) {
	m, w := manager(t, authortoken.Config{Renew: true}), httptest.NewRecorder()
	cost := func(neighbours int) float64 {
		r := get("Cookie: " + strings.Repeat("token=junk; ", neighbours) + "token=" + secretA)
		return allocs(t, func() {
			clear(w.Header())
			_, _ = m.Ensure(w, r)
		})
	}
	assert.InDelta(t, cost(0), cost(5000), 0)
}
