package browser

import (
	"fmt"

	"github.com/stretchr/testify/require"
)

// Browsers open the clipboard only to a real mouse or keyboard. These act on the
// top page.

// Click clicks an element with the mouse.
func (tab Tab) Click(selector string) {
	tab.t.Helper()
	tab.click(selector, 1)
}

// DoubleClick clicks twice at the place where an element is at first.
func (tab Tab) DoubleClick(selector string) {
	tab.t.Helper()
	tab.click(selector, 2)
}

func (tab Tab) click(selector string, times int) {
	tab.t.Helper()
	var x, y int
	_, err := fmt.Sscan(tab.Eval(fmt.Sprintf(`((element) => {
		element.scrollIntoView({block: 'center'});
		const {x, y, width, height} = element.getBoundingClientRect();
		return Math.round(x + width / 2) + ' ' + Math.round(y + height / 2);
	})(document.querySelector(%q))`, selector)), &x, &y)
	require.NoError(tab.t, err)
	actions := []object{{"type": "pointerMove", "x": x, "y": y}}
	for range times {
		actions = append(actions, object{"type": "pointerDown", "button": 0}, object{"type": "pointerUp", "button": 0})
	}
	require.NoError(tab.t, tab.driver.perform(object{"type": "pointer", "id": "mouse", "actions": actions}))
}

// Paste presses Ctrl+V.
func (tab Tab) Paste() {
	tab.t.Helper()
	tab.Chord(Control, 'v')
}
