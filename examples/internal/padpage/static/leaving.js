// When a visitor leaves on purpose, the next person at this computer must not find their
// unsent lines or drafts, on any pad and in any tab.

import {socketURL} from './connect.js';
import {randomID, tab, unlessBlocked} from './storage.js';

// Tabs talk through localStorage, as a tab that is closed or elsewhere can read that later.
const [LEFT, ASK, SOME] = ['left', 'any unsent?', 'some unsent'].map((word) => `${socketURL} ${word}`);

const unsentKeys = () => tab.keys().filter((key) => (key.startsWith(`${socketURL} unsent `) || key.endsWith(' draft')) && tab.get(key));
const tell = (/** @type {string} */ word) => unlessBlocked(() => (localStorage.setItem(word, randomID()), localStorage.removeItem(word)));

/** @param {() => void} redraw shows what is stored now */
export function guardLeaving(redraw) {
  const warnings = /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll('.drops'));
  const warn = (/** @type {boolean} */ shown) => warnings.forEach((warning) => (warning.hidden = !shown));

  function catchUp(left = unlessBlocked(() => localStorage.getItem(LEFT))) {
    if (left && left !== tab.get(LEFT)) {
      for (const key of unsentKeys()) tab.set(key, '');
      tab.set(LEFT, left);
    }
    redraw();
  }

  for (const form of [...warnings].map((warning) => warning.closest('form'))) {
    form?.addEventListener('beforetoggle', () => (warn(unsentKeys().length > 0), tell(ASK)));
    form?.addEventListener('submit', () => {
      const now = String(Date.now());
      unlessBlocked(() => localStorage.setItem(LEFT, now));
      catchUp(now);
    });
  }
  addEventListener('storage', ({key, newValue, storageArea}) => {
    if (!newValue || storageArea !== localStorage) return;
    if (key === LEFT) catchUp(newValue);
    if (key === ASK && unsentKeys().length) tell(SOME);
    if (key === SOME) warn(true);
  });
  addEventListener('pageshow', () => catchUp());
  catchUp();
}
