package main

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// These use the pad's page as a person would.

func readerKeepsPlace(t *testing.T, j journey) {
	f, count := newFlaky(t, j.sites), 0
	addLine := j.writer(t)
	more := func(n int) {
		for range n {
			addLine(strconv.Itoa(count))
			count++
		}
		j.tab.Await(fmt.Sprintf(`document.querySelectorAll('li').length === %d`, count))
	}
	const atEnd = `sheet.scrollTop > 0 && sheet.scrollHeight - sheet.scrollTop - sheet.clientHeight < 2`
	author(t, j.tab.Open(f.own()))
	more(90)
	assert.NotEmpty(t, j.tab.Eval(atEnd), "a reader at the end follows")

	j.tab.Eval(`sheet.scrollTop = 100`)
	more(1)
	assert.Equal(t, "100", j.tab.Eval(`sheet.scrollTop`))
	f.cut(j.tab)
	f.mend(j.tab, f.server)
	assert.Equal(t, "100", j.tab.Eval(`sheet.scrollTop`), "also after a reconnect")
	write(j.tab, "mine")
	assert.NotEmpty(t, j.tab.Eval(atEnd), "a writer sees their line")
	count++

	addLine = j.writer(t)
	author(t, j.tab.Follow(`a[href$="timeslider"]`))
	for _, revision := range []int{60, 80} {
		j.tab.Eval(fmt.Sprintf(`sheet.scrollTop = 0, slider.value = %d, slider.dispatchEvent(new Event('input'))`, revision))
		assert.NotEmpty(t, j.tab.Eval(atEnd), "the timeslider follows its slider")
	}
	j.tab.Eval(`sheet.scrollTop = 100`)
	more(1)
	assert.Equal(t, "100 80", j.tab.Eval(`sheet.scrollTop + ' ' + slider.value`))
}

func limitsAreExplained(t *testing.T, j journey) {
	author(t, j.tab.Open(j.own()+"/"))
	assert.Contains(t, j.tab.Eval("document.body.innerText"), "kept in memory only")

	j.tab.Eval(`text.focus(), document.execCommand('insertText', false, 'x'.repeat(847)), text.form.requestSubmit()`)
	assert.Contains(t, j.tab.Eval("limit.innerText"), "has 847 characters")
	assert.Equal(t, "847", j.tab.Eval("text.value.length"))
	write(j.tab, strings.Repeat("é", maxLineLen))
	assert.Equal(t, "identity", shown(j.tab))

	j.tab.Open(j.other)
	addLine := j.writer(t)
	for range maxLines - 1 {
		addLine("x")
	}
	author(t, j.tab.Open(j.own()))
	add(j.tab, "one more")
	assert.Contains(t, j.tab.Eval("limit.innerText"), "full at 500 lines")
	assert.Equal(t, "one more 500 é", j.tab.Eval(`[text.value, lines.children.length, lines.firstChild.textContent[0]].join(' ')`))

	for range maxMembers - 2 {
		j.writer(t)
	}
	assert.Contains(t, verdict(j.second.Open(j.own())), "this pad is full; try again")
	add(j.second, "refused")
	assert.Empty(t, unsent(j.second))
	assert.NotEmpty(t, j.second.Eval(`text.readOnly && add.disabled`))
}

func backToTransfer(t *testing.T, j journey) {
	const link = `document.getElementById('link').href`
	author(t, j.tab.Open(j.own()))
	first := j.tab.Follow("#transfer").Eval(link)
	assert.Empty(t, j.tab.Eval(`local.checkVisibility()`))
	author(t, j.tab.Follow("#copy + a"))
	j.tab.Back()
	assert.Equal(t, first, j.tab.Eval(link))

	author(t, j.second.Open(first).Follow("#redeem"))
	assert.Contains(t, j.tab.Reload().Eval("document.body.innerText"), "was used")
	assert.NotEqual(t, first, j.tab.Follow("#transfer").Eval(link))
}

func TestNoQRCodeForThisComputer(t *testing.T) {
	t.Parallel()
	tab := browser.ChromiumWith(t, browser.Blocked, "--host-resolver-rules=MAP *localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1").Tab(t)
	for _, host := range []string{"127.0.0.1", "localhost", "pad.localhost"} {
		author(t, tab.Open(newSitesAt(t, "http", host, authortoken.Config{}).own()))
		assert.Regexp(t, "(?s)Only this computer.*-addr", tab.Follow("#transfer").Eval("document.body.innerText"))
		assert.Empty(t, tab.Eval("qr.checkVisibility()"))
	}
}
