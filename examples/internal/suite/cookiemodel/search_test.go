package cookiemodel

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
)

// starts returns the empty jar, and those that an older server or Etherpad left.
func (w *world) starts() (jars []jar) {
	own, exposed := cookie{Name: "token", Value: "A"}, cookie{Name: "token", Value: "A", None: true}
	under := func(top topSite, author string) cookie {
		return cookie{Name: "token", Value: author, None: true, Partition: top}
	}
	for _, atTop := range []jar{
		{}, {own}, {exposed}, {under(padSite, "A")},
		{own, under(padSite, "A")}, {under(padSite, "A"), own}, {own, under(padSite, "B")}, {under(padSite, "B"), own},
	} {
		for _, inEmbed := range []jar{{}, {under(otherSite, "A")}, {under(otherSite, "C")}} {
			var j jar
			for _, c := range slices.Concat(inEmbed, atTop) {
				j = j.receive(w.take(routeNamed(map[bool]string{true: "fetch in embed", false: "fetch"}[c.Partition == otherSite]), false), jar{c}, false)
			}
			jars = append(jars, j.canonical())
		}
	}
	return jars
}

func routeNamed(name string) route {
	return routes[slices.IndexFunc(routes, func(r route) bool { return r.name == name })]
}

// A step is one request and what came of it.
type step struct {
	*trip
	verb          verb
	page          string // the author that Ensure returned
	before, after jar
}

func (w *world) step(j jar, t *trip, v verb) step {
	if t.name == speculation && j.has(func(c cookie) bool { return c.Partition == nowhere }) {
		return step{t, v, w.authors(j)[padSite], j, j} // dropped
	}
	a := w.ask(j, t, v)
	return step{t, v, a.author, j, j.receive(t, a.lines, w.Sealed)}
}

type fault string

const (
	ownChanged   fault = "the author at the top level changed unasked"
	embedChanged fault = "the author in the embed changed unasked"
	lockedOut    fault = "the page got no author"
	mismatch     fault = "the socket does not have the page's author"
	disobeyed    fault = "Set or Clear was not obeyed"
	notRenewed   fault = "Renew did not prolong the author"
	becameNone   fault = "the own cookie became SameSite=None"
)

// faults returns the promises that s broke.
func (w *world) faults(s step) (faults []fault) {
	check := func(ok bool, f fault) {
		if !ok {
			faults = append(faults, f)
		}
	}
	was, is := w.authors(s.before), w.authors(s.after)
	asked := s.verb != verbEnsure && !s.forged
	for top, changed := range [...]fault{padSite: ownChanged, otherSite: embedChanged} {
		check(was[top] == "" || is[top] == was[top] || asked && topSite(top) == s.top, changed)
	}
	check(!s.after.has(isExposed) || s.before.has(isExposed), becameNone)
	switch {
	case s.cookieless(): // the visitor is a guest
	case asked && s.verb == verbSet:
		check(is[s.top] == newcomer, disobeyed)
	case asked:
		check(is[s.top] == "", disobeyed)
	case s.verb == verbEnsure && s.page == "":
		check(s.forged && s.name != speculation, lockedOut)
	case s.verb == verbEnsure && s.mode != "no-cors":
		check(is[s.top] == s.page, mismatch)
		check(!w.Renew || s.forged || is[s.top] != s.page || w.authors(s.after.aged())[s.top] == s.page, notRenewed)
	}
	return faults
}

func (j jar) has(f func(cookie) bool) bool { return slices.ContainsFunc(j, f) }

func isExposed(c cookie) bool { return c.Name == "token" && c.None && c.Partition == nowhere }
func isTwin(c cookie) bool    { return c.Name == "token" && c.Partition == padSite }
func isLax(c cookie) bool     { return !c.None }

// search visits every jar that the world can reach, breadth first, so that the
// first walk to a fault is a shortest one. It counts the exceptions that it needed.
func (w *world) search(excused map[string]int) (states int) {
	walks, trips := map[string]string{}, w.trips()
	var queue []jar
	reach := func(j jar, walk func() string) {
		j = j.canonical()
		if key := j.key(true); walks[key] == "" {
			walks[key] = fmt.Sprintf("%s → {%s}", walk(), key)
			queue = append(queue, j)
		}
	}
	for _, j := range w.starts() {
		reach(j, func() string { return "start" })
	}
	reported := map[fault]bool{}
	for ; len(queue) > 0; queue = queue[1:] {
		j, soFar := queue[0], walks[queue[0].key(true)]
		reach(j.aged(), func() string { return soFar + "\ntime passes" })
		for _, t := range trips {
			for _, v := range []verb{verbEnsure, verbSet, verbClear} {
				s := w.step(j, t, v)
				walk := func() string { return fmt.Sprintf("%s\n%s by %s", soFar, v, t) }
				for _, f := range w.faults(s) {
					if name := excuse(s, f); name != "" {
						excused[name]++
					} else if !reported[f] {
						reported[f] = true
						w.t.Errorf("%s:\n%s → {%s}", f, walk(), s.after.key(true))
					}
				}
				reach(s.after, walk)
			}
		}
	}
	return len(walks)
}

func TestNoWalkBreaksAPromise(t *testing.T) {
	t.Parallel()
	excused, states, worlds := map[string]int{}, 0, 0
	for _, b := range profiles {
		for _, s := range settings {
			t.Run(fmt.Sprintf("%+v%+v", b, s), func(t *testing.T) {
				states += newWorld(t, b, s).search(excused)
				worlds++
			})
		}
	}
	t.Logf("%d states; exceptions: %v", states, excused)
	for _, e := range exceptions {
		assert.True(t, excused[e.name] > 0 || worlds < len(profiles)*len(settings), "the exception %q is not needed", e.name)
	}
}
