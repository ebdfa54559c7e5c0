package browser

import (
	"unicode/utf16"

	"github.com/stretchr/testify/require"
)

// These act on the element that has the focus, as a real keyboard does.

// Keys that print nothing, in WebDriver's notation.
const (
	Enter   = '\uE007'
	Shift   = '\uE008'
	Control = '\uE009'
	Home    = '\uE011'
)

// Keystrokes presses and releases the key of each character in turn.
func (tab Tab) Keystrokes(text string) {
	tab.t.Helper()
	for _, key := range text {
		tab.Chord(key)
	}
}

// Chord holds all the keys down, and then releases them.
func (tab Tab) Chord(keys ...rune) {
	tab.t.Helper()
	var actions []object
	for _, kind := range []string{"keyDown", "keyUp"} {
		for _, key := range keys {
			actions = append(actions, object{"type": kind, "value": string(key)})
		}
	}
	require.NoError(tab.t, tab.driver.perform(object{"type": "key", "id": "keyboard", "actions": actions}))
}

// Compose has Chromium's input method (IME) show text that the writer has not settled on yet,
// in place of any that it shows already.
func (tab Tab) Compose(text string) {
	tab.t.Helper()
	end := len(utf16.Encode([]rune(text)))
	tab.devTools("Input.imeSetComposition", object{"text": text, "selectionStart": end, "selectionEnd": end})
}

// Commit ends the composition of [Tab.Compose] with this text.
func (tab Tab) Commit(text string) {
	tab.t.Helper()
	tab.devTools("Input.insertText", object{"text": text})
}

// devTools sends a command of Chromium's own protocol.
func (tab Tab) devTools(method string, params object) {
	tab.t.Helper()
	chromium, ok := tab.driver.(*bidi)
	require.True(tab.t, ok)
	devTools, err := chromium.call("goog:cdp.getSession", object{"context": chromium.tab})
	require.NoError(tab.t, err)
	_, err = chromium.call("goog:cdp.sendCommand", object{"session": devTools.Session, "method": method, "params": params})
	require.NoError(tab.t, err)
}
