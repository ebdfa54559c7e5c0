package main

import (
	"fmt"
	"strings"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// A page is a tab that shows the app.
type page struct{ browser.Tab }

// What the page says about its document.
const (
	connected   = "Connected."
	stored      = "Offline. Your edits are saved in this browser."
	storedInTab = "Offline. Your edits are saved only until you close this tab."
	unstored    = "Offline. Keep this page open, or your edits are lost."
)

func (p page) is(state string) page {
	p.Await(fmt.Sprintf(`document.getElementById('state').textContent === %q`, state))
	return p
}

const shownID = `document.getElementById('who').textContent.match(/^You are \w+ (\w{8})\.$/)[1]`

// id waits for the start of the author's hash that the page shows.
func (p page) id() string {
	return p.Await(shownID)
}

func (p page) isGuest() bool {
	p.id()
	return p.Eval(`document.getElementById('who').textContent.includes('guest')`) != ""
}

func (p page) idAfter(last string) string {
	return p.Await(fmt.Sprintf(`%s !== %q && %[1]s`, shownID, last))
}

// editor selects the element that takes the text, which is a text area in the released page.
const editor = `[aria-label="Shared notes"]`

// write adds text at the end in one edit, so that a tap or a store can be searched for it.
func (p page) write(text string) {
	p.Await(fmt.Sprintf(`document.querySelector(%q)`, editor))
	p.Eval(fmt.Sprintf(`{run() {
		const editor = document.querySelector(%q);
		editor.focus();
		if (editor.isContentEditable) {
			getSelection().selectAllChildren(editor.lastChild);
			getSelection().collapseToEnd();
		}
		document.execCommand('insertText', false, %q);
	}}.run()`, editor, text))
}

func (p page) shows(text string) {
	p.Await(fmt.Sprintf(`(document.querySelector('textarea')?.value ?? [...document.querySelectorAll('.cm-line')].map((line) => line.textContent).join('\n')) === %q`, text))
}

func (p page) press(button string) {
	p.Await(fmt.Sprintf(`!document.getElementById(%q).disabled`, button))
	p.Eval(fmt.Sprintf(`document.getElementById(%q).click()`, button))
}

// forget presses "Forget me", and confirms.
func (p page) forget() {
	p.press("forget")
	p.press("sure")
}

// says returns the page's visible text.
func (p page) says() string {
	return p.Eval(`document.body.innerText`)
}

// toggle closes or opens the editor.
func (p page) toggle() {
	isOpen := fmt.Sprintf(`!!document.querySelector(%q)`, editor)
	wasOpen := p.Eval(isOpen) != ""
	p.press("toggle")
	p.Await(fmt.Sprintf(`%s !== %t`, isOpen, wasOpen))
}

// asksBeforeLeaving is an expression for whether the page would have the browser ask.
const asksBeforeLeaving = `!dispatchEvent(new Event('beforeunload', {cancelable: true}))`

// owners returns the start of the ID in each database's name.
func (p page) owners() []string {
	return strings.Fields(p.Eval(`(await indexedDB.databases()).map(({name}) => name.split('/')[1].slice(0, 8) || 'nobody').join(' ')`))
}

// storedText returns all that this origin's databases hold, with each byte as a character.
func (p page) storedText() string {
	return p.Eval(`{async run() {
		const result = (request) => new Promise((resolve) => request.addEventListener('success', () => resolve(request.result)));
		let text = '';
		for (const {name} of await indexedDB.databases()) {
			const database = await result(indexedDB.open(name));
			const updates = await result(database.transaction('updates').objectStore('updates').getAll());
			database.close();
			text += updates.map((update) => String.fromCharCode(...update).replace(/[^ -~]/g, '.')).join('');
		}
		return text;
	}}.run()`)
}
