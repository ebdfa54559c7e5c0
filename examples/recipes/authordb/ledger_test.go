package authordb_test

import (
	"cmp"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// A ledger knows, without reading the store's tables, who each token has a right to be.
// Each method makes one call, and holds the answer to that.
type ledger struct {
	t        *testing.T
	s        *site // the replica that serves the next call
	replicas [2]*site
	grants   map[authortoken.Token]*grant
	authors  map[string]string // to their account, or ""; erased ones too
	erased   map[string]bool
	accounts map[string]string // to their author
	codes    []*code
	sockets  []*socket
	hangUps  []func()
	readers  map[authortoken.Token]string // to the author that a token without a row was shown
	lines    map[string][]string          // by author
	outcomes map[string]int
	story    []string
}

// A grant is what a token is good for.
type grant struct {
	author    string
	browser   *grant // the first of those that replaced each other
	replaces  *grant // until its first use
	recovered *grant // the browser that it becomes in a recovery
	keeps     bool   // content moves again at its first use
	dead      bool
}

type code struct {
	secret, author string
	browser        *grant // that redeemed it
	dead           bool
}

func newLedger(t *testing.T, replicas [2]*site, outcomes map[string]int) *ledger {
	return &ledger{
		t: t, s: replicas[0], replicas: replicas, outcomes: outcomes, readers: map[authortoken.Token]string{}, grants: map[authortoken.Token]*grant{},
		authors: map[string]string{}, erased: map[string]bool{}, accounts: map[string]string{}, lines: map[string][]string{},
	}
}

func (l *ledger) tell(format string, args ...any) {
	l.story = append(l.story, fmt.Sprintf(format, args...))
}

// tokenOf returns the token of v's cookie or pass, or the zero Token.
func (l *ledger) tokenOf(v visitor) authortoken.Token {
	token, _ := l.s.tokens.Resolve(v.withClaim("").request(), v.pass, nil)
	return token
}

func (l *ledger) kill(doomed func(*grant) bool) {
	for _, g := range l.grants {
		g.dead = g.dead || doomed(g)
	}
}

// unlink ends each browser that has no live token left, and so makes each of its tokens a browser alone.
func (l *ledger) unlink() {
	live := map[*grant]bool{}
	for _, g := range l.grants {
		live[g.browser] = live[g.browser] || !g.dead
	}
	for _, g := range l.grants {
		if !live[g.browser] {
			g.browser = g
		}
	}
}

// moveAgain takes what was written between a step with keep and the end of its token's wait.
func (l *ledger) moveAgain(g *grant) {
	if g.keeps && !g.dead && g.replaces != nil && !g.replaces.dead {
		l.outcomes["content moved again"] += len(l.lines[g.replaces.author])
		l.keep(g.replaces, g.author, true)
	}
}

// used notes that the server has seen a token that it knows.
func (l *ledger) used(g *grant) {
	if old := g.replaces; old != nil && !g.dead {
		l.moveAgain(g)
		l.kill(func(other *grant) bool { return other == old || other.browser == g.browser && other.author != g.author })
		g.replaces = nil
	}
}

func (l *ledger) addAuthor(id, account string) {
	require.NotContains(l.t, l.authors, id, "a newcomer or a new account got someone's author")
	l.authors[id] = account
}

// enrol notes an unknown token's rows.
func (l *ledger) enrol(token authortoken.Token, author string) *grant {
	require.Equal(l.t, cmp.Or(l.readers[token], author), author, "a reader has become someone else")
	l.addAuthor(author, "")
	g := &grant{author: author}
	g.browser, l.grants[token] = g, g
	return g
}

func (l *ledger) join(token authortoken.Token) {
	author, err := l.s.Join(l.t.Context(), token)
	g := l.grants[token]
	if l.isDead(token) {
		require.ErrorIs(l.t, err, authordb.ErrRevoked, "%s works again", token.Secret())
		return
	}
	require.NoError(l.t, err, "%s has stopped working", token.Secret())
	if g == nil {
		g = l.enrol(token, author.ID)
	}
	require.Equal(l.t, authordb.Author{ID: g.author, Account: l.authors[g.author]}, author, "%s has no right to this author", token.Secret())
	l.used(g)
}

// grantOf returns what a request comes with, or nil. It joins with an unknown token, to learn its author.
func (l *ledger) grantOf(v visitor) *grant {
	token := l.tokenOf(v)
	if !token.IsZero() && l.grants[token] == nil {
		l.join(token)
	}
	return l.grants[token]
}

// unchanged checks that an answer leaves the cookie alone, with this error or none.
func (l *ledger) unchanged(a answer, want error, outcome string) answer {
	require.ErrorIs(l.t, a.err, want, outcome)
	require.Empty(l.t, a.Header(), outcome)
	l.outcomes[outcome]++
	return a
}

// fresh returns the token that an answer sets, which must be a new one.
func (l *ledger) fresh(a answer) authortoken.Token {
	require.NoError(l.t, a.err)
	value, _ := a.cookie()
	token, err := authortoken.ParseToken(value)
	require.NoError(l.t, err, "no token was set")
	require.Nil(l.t, l.grants[token], "a token was handed out again")
	return token
}

func (l *ledger) issued(a answer, old *grant, author string, keeps bool) answer {
	g := &grant{author: author, replaces: old, keeps: keeps}
	if g.browser = g; old != nil {
		g.browser = old.browser
	}
	l.grants[l.fresh(a)] = g
	return a
}

// refused judges a step with a revoked credential, which is no error if it has been taken already.
func (l *ledger) refused(a answer, old *grant, author, step string) answer {
	for _, g := range l.grants {
		if g.browser == old.browser && !g.dead && (author == "" || g.author == author) {
			return l.unchanged(a, nil, step+" repeated")
		}
	}
	return l.unchanged(a, authordb.ErrRevoked, step+" revoked")
}

func (l *ledger) page(v visitor, consentFirst bool) answer {
	to := l.s.page()
	if consentFirst {
		to = wrapped(l.s.AfterConsent)
	}
	a, g := v.send(to), l.grants[l.tokenOf(v)]
	value, _ := a.cookie()
	switch {
	case v.cookie == "":
		require.Equal(l.t, consentFirst, value == "")
	case g != nil && g.dead:
		l.fresh(a)
	default:
		require.Equal(l.t, v.cookie, value)
		if g != nil {
			l.used(g)
		}
	}
	return a
}

// save judges a request that has a claim, which each of the Store's wrappers only confirms.
func (l *ledger) save(v visitor, wrap wrapper) answer {
	token := l.tokenOf(v)
	got := pass(wrap, v.claiming().request())
	require.Empty(l.t, got.Result().Cookies())
	if l.isDead(token) {
		require.False(l.t, got.served, "%s works again", token.Secret())
		l.outcomes["revoked save"]++
		return got.answer
	}
	require.Equal(l.t, token, got.token)
	if g := l.grants[token]; g != nil {
		l.used(g)
	}
	return got.answer
}

func (l *ledger) consent(v visitor) answer {
	old, a := l.grantOf(v), v.send(l.s.Consent)
	switch {
	case old == nil:
		l.fresh(a)
		return a
	case old.dead:
		return l.refused(a, old, "", "consent")
	}
	return l.issued(a, old, old.author, false)
}

func (l *ledger) logIn(v visitor, account string, keep bool) answer {
	old, a := l.grantOf(v), v.send(l.s.logIn(account, keep))
	if v.cookie == "" {
		return l.unchanged(a, authordb.ErrNoCookie, "login as a guest")
	}
	if l.accounts[account] == "" {
		if old.dead {
			return l.unchanged(a, authordb.ErrRevoked, "login revoked")
		}
		author, err := l.s.ByAccount(l.t.Context(), account)
		require.NoError(l.t, err)
		l.addAuthor(author.ID, account)
		l.accounts[account] = author.ID
	}
	return l.switched(a, old, l.accounts[account], keep, "login")
}

func (l *ledger) redeem(v visitor, c *code, keep bool) answer {
	old, a := l.grantOf(v), v.send(l.s.redeem(c.secret, keep))
	if v.cookie == "" {
		return l.unchanged(a, authordb.ErrNoCookie, "redeem as a guest")
	}
	if c.dead || c.browser != nil && c.browser != old.browser {
		if old.dead {
			return l.unchanged(a, authordb.ErrRevoked, "redeem revoked")
		}
		return l.unchanged(a, authordb.ErrBadCode, "redeem too late")
	}
	if a.err == nil && (old.dead || old.author != c.author) {
		c.browser = old.browser
	}
	return l.switched(a, old, c.author, keep, "redeem")
}

func (l *ledger) switched(a answer, old *grant, author string, keep bool, step string) answer {
	if old.dead {
		return l.refused(a, old, author, step)
	}
	l.used(old)
	if old.author == author {
		return l.unchanged(a, nil, step+" unchanged")
	}
	l.outcomes[step+" issued"]++
	return l.issued(a, old, author, l.keep(old, author, keep))
}

func (l *ledger) keep(old *grant, author string, asked bool) (moves bool) {
	moves = asked && !old.dead && l.authors[old.author] == "" && old.author != author
	if moves {
		l.outcomes["content moved"] += len(l.lines[old.author])
		l.lines[author], l.lines[old.author] = append(l.lines[author], l.lines[old.author]...), nil
	}
	return moves
}

func (l *ledger) offer(v visitor) {
	g := l.grantOf(v)
	secret, err := l.s.Offer(v.request())
	switch {
	case g == nil:
		require.ErrorIs(l.t, err, authortoken.ErrNoToken)
	case g.dead:
		require.ErrorIs(l.t, err, authordb.ErrRevoked)
	case l.authors[g.author] != "":
		require.ErrorIs(l.t, err, authordb.ErrHasAccount)
	default:
		require.NoError(l.t, err)
		l.tell("%q %q offers a code for %s", v.cookie, v.pass, g.author)
		l.used(g)
		l.codes = append(l.codes, &code{secret: secret, author: g.author})
	}
}

func (l *ledger) logOut(v visitor) answer {
	old, a := l.grantOf(v), v.send(l.s.LogOut)
	require.NoError(l.t, a.err)
	value, changes := a.cookie()
	require.True(l.t, changes && value == "", "the cookie is cleared")
	if old != nil && old.dead {
		l.outcomes["logout revoked"]++
		l.closeAccounts(old.browser)
	} else if old != nil {
		l.used(old)
		l.kill(func(g *grant) bool { return g.browser == old.browser })
	}
	return a
}

func (l *ledger) closeAccounts(browser *grant) {
	l.kill(func(g *grant) bool { return g.browser == browser && l.authors[g.author] != "" })
}

func (l *ledger) lockOut(author string, spared func(*grant) bool) {
	for _, g := range l.grants {
		if g.author == author {
			l.moveAgain(g)
		}
	}
	l.kill(func(g *grant) bool { return g.author == author && !spared(g) })
	for _, c := range l.codes {
		c.dead = c.dead || c.author == author
	}
}

func (l *ledger) erase(v visitor) answer {
	old, a := l.grantOf(v), v.send(l.s.erase)
	if old == nil {
		return l.unchanged(a, authortoken.ErrNoToken, "erase nobody")
	}
	if old.dead {
		return l.unchanged(a, authordb.ErrRevoked, "erase revoked")
	}
	require.NoError(l.t, a.err)
	l.used(old)
	l.lockOut(old.author, func(*grant) bool { return false })
	l.closeAccounts(old.browser) // the route logs out too
	l.erased[old.author], l.lines[old.author] = true, nil
	delete(l.accounts, l.authors[old.author])
	return a
}

func (l *ledger) recovery(v visitor, author string, keep bool) answer {
	old, a := l.grantOf(v), v.send(l.s.recoveryKeeping(author, keep))
	if l.erased[author] {
		return l.unchanged(a, authordb.ErrNoAuthor, "recover nobody")
	}
	if old == nil {
		l.lockOut(author, func(*grant) bool { return false })
		return l.issued(a, nil, author, false)
	}
	l.used(old)
	old.recovered = cmp.Or(old.recovered, new(grant))
	l.lockOut(author, func(g *grant) bool { return g.browser == old.recovered && g.replaces == old })
	l.grants[l.fresh(a)] = &grant{author: author, browser: old.recovered, replaces: old, keeps: l.keep(old, author, keep)}
	return a
}

// audit tries every token that there ever was, and looks for every line.
func (l *ledger) audit() {
	l.poll(l.replicas[0])
	l.poll(l.replicas[1])
	for token, g := range l.grants {
		require.Equal(l.t, g.dead, l.replicas[0].hasClosed(token) || l.replicas[1].hasClosed(token), "the sockets of %s", token.Secret())
		if g.dead || g.replaces == nil { // a first use would change the others
			l.join(token)
		}
	}
	for author := range l.authors {
		require.ElementsMatch(l.t, l.lines[author], l.s.linesOf(author), "the lines of %s", author)
	}
}
