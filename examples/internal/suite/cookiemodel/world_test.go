package cookiemodel

import (
	"crypto/hkdf"
	"crypto/sha256"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/gorilla/securecookie"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

// A world is one model browser and one real Manager. Its jars hold a letter in
// place of each cookie's value, which names the author. That makes jars that differ
// only in their random tokens one state, and lets the Manager answer each distinct
// request once.
type world struct {
	profile
	setting
	t       *testing.T
	m       *authortoken.Manager
	tokens  map[string]authortoken.Token // by letter
	sockets [3]*trip                     // by topSite
	answers map[question]answer
}

// A setting is the part of a Config that the search varies.
type setting struct{ Sealed, Renew bool }

var settings = []setting{{false, false}, {false, true}, {true, false}, {true, true}}

type verb string

const (
	verbEnsure  verb = "Ensure"
	verbSet     verb = "Set"
	verbClear   verb = "Clear"
	verbResolve verb = "Resolve"

	letters  = "ABCDEF" // one for each cookie that a jar can hold: two names in three partitions
	newcomer = "Z"      // the author that Ensure mints, or that Set is given
)

type question struct {
	trip    *trip
	verb    verb
	cookies string
}

type answer struct {
	author string // "" for none
	lines  jar
}

var (
	key1 = []byte("0123456789abcdef0123456789abcdef")
	key2 = []byte("fedcba9876543210fedcba9876543210")
)

func (s setting) config() authortoken.Config {
	c := authortoken.Config{Renew: s.Renew, Logger: slog.New(slog.DiscardHandler)}
	if s.Sealed {
		c.Keys = [][]byte{key1}
	}
	return c
}

func manager(t *testing.T, c authortoken.Config) *authortoken.Manager {
	t.Helper()
	m, err := authortoken.New(c)
	require.NoError(t, err)
	return m
}

func newWorld(t *testing.T, b profile, s setting) *world {
	t.Helper()
	w := &world{
		profile: b, setting: s, t: t, m: manager(t, s.config()), tokens: map[string]authortoken.Token{}, answers: map[question]answer{},
		sockets: [3]*trip{padSite: b.socket(padSite), otherSite: b.socket(otherSite)},
	}
	for _, letter := range strings.Split(letters+newcomer, "") {
		w.tokens[letter] = authortoken.NewToken()
	}
	return w
}

func (w *world) letter(tok authortoken.Token) string {
	if tok.IsZero() {
		return ""
	}
	for letter, known := range w.tokens {
		if known == tok {
			return letter
		}
	}
	return newcomer
}

// value returns a real value of c. It does not ask the Manager, whose rule is on
// trial.
func (w *world) value(c cookie) string {
	secret := w.tokens[c.Value].Secret()
	if !w.Sealed {
		return secret
	}
	keys, err := hkdf.Key(sha256.New, key1, nil, "authortoken cookie v1", 64)
	require.NoError(w.t, err)
	value, err := securecookie.New(keys[:32], keys[32:]).SetSerializer(securecookie.NopEncoder{}).Encode(c.Name, []byte("\x01"+secret))
	require.NoError(w.t, err)
	return value
}

// ask has the Manager answer the request that t makes with j.
func (w *world) ask(j jar, t *trip, v verb) answer {
	sent := j.sent(t)
	q := question{t, v, sent.key(false)}
	if a, ok := w.answers[q]; ok {
		return a
	}
	for i, c := range sent {
		sent[i].Value = w.value(c)
	}
	rec, r := httptest.NewRecorder(), t.request(sent)
	var tok authortoken.Token
	switch v { // the errors show as a missing author or missing lines
	case verbEnsure:
		tok, _ = w.m.Ensure(rec, r)
	case verbResolve:
		tok, _ = w.m.Resolve(r, "", nil)
	case verbSet:
		_ = w.m.Set(rec, r, w.tokens[newcomer])
	case verbClear:
		w.m.Clear(rec, r)
	}
	a := answer{w.letter(tok), setCookies(rec.Header())}
	for i, line := range a.lines {
		tok, _ := w.m.FromRequest(&http.Request{Header: http.Header{"Cookie": {line.Name + "=" + line.Value}}})
		a.lines[i].Value = w.letter(tok)
	}
	w.answers[q] = a
	return a
}

// authors returns who the visitor is on a socket under each topSite.
func (w *world) authors(j jar) [3]string {
	return [3]string{
		padSite:   w.ask(j, w.sockets[padSite], verbResolve).author,
		otherSite: w.ask(j, w.sockets[otherSite], verbResolve).author,
	}
}

// canonical sorts j by name, since order counts only within one, and names its
// authors A, B and so on.
func (j jar) canonical() jar {
	j = slices.Clone(j)
	slices.SortStableFunc(j, func(a, b cookie) int { return strings.Compare(b.Name, a.Name) })
	seen := ""
	for i, c := range j {
		if !strings.Contains(seen, c.Value) {
			seen += c.Value
		}
		j[i].Value = letters[strings.Index(seen, c.Value):][:1]
	}
	return j
}

// key spells j as a request does, or with the attributes too.
func (j jar) key(attributes bool) string {
	b := make([]byte, 0, 200)
	for _, c := range j {
		b = append(append(append(b, c.Name...), '='), c.Value...)
		if attributes {
			b = append(b, [...]string{"", " under the pad", " under the other site"}[c.Partition]...)
			if c.None && c.Partition == nowhere {
				b = append(b, " None"...)
			}
			if c.old {
				b = append(b, " old"...)
			}
		}
		b = append(b, "; "...)
	}
	return string(b)
}
