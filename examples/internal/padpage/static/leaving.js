// When a visitor leaves on purpose, the next person at this computer must not find their
// unsent lines or drafts, on any pad and in any tab.

import {socketURL} from './connect.js';
import {randomID, tab, unlessBlocked} from './storage.js';

// Tabs talk through localStorage, as a tab that is closed or elsewhere can read that later.
const LEFT = `${socketURL} left`; // holds the time
const ANY_UNSENT = `${socketURL} any unsent?`;
const SOME_UNSENT = `${socketURL} some unsent`;

const warnings = /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll('.drops'));
let redrawPage = () => {};

/** @param {HTMLFormElement} form */
export function isWayToLeave(form) {
  return form.querySelector('.drops') !== null;
}

/** Drops the unsent text of every tab. Call it only once the server has let the visitor go. */
export function dropUnsentText() {
  const now = String(Date.now());
  unlessBlocked(() => localStorage.setItem(LEFT, now));
  catchUp(now);
}

/**
 * Warns of unsent text in each way to leave, and follows a visitor who leaves in another tab.
 * @param {() => void} redraw shows what is stored now
 */
export function guardLeaving(redraw) {
  redrawPage = redraw;
  for (const warning of warnings) {
    warning.closest('form')?.addEventListener('beforetoggle', () => {
      warn(unsentKeys().length > 0);
      tellTabs(ANY_UNSENT);
    });
  }
  addEventListener('storage', hearTab);
  addEventListener('pageshow', () => catchUp());
  catchUp();
}

/** @param {StorageEvent} event */
function hearTab({key, newValue, storageArea}) {
  if (!newValue || storageArea !== localStorage) {
    return;
  }
  if (key === LEFT) {
    catchUp(newValue);
  } else if (key === ANY_UNSENT && unsentKeys().length > 0) {
    tellTabs(SOME_UNSENT);
  } else if (key === SOME_UNSENT) {
    warn(true);
  }
}

/** Drops this tab's unsent text, if a visitor has left since the tab last looked. */
function catchUp(leftAt = unlessBlocked(() => localStorage.getItem(LEFT))) {
  if (leftAt && leftAt !== tab.get(LEFT)) {
    for (const key of unsentKeys()) {
      tab.set(key, '');
    }
    tab.set(LEFT, leftAt);
  }
  redrawPage();
}

function unsentKeys() {
  const holdsText = (/** @type {string} */ key) => key.startsWith(`${socketURL} unsent `) || key.endsWith(' draft');
  return tab.keys().filter((key) => holdsText(key) && tab.get(key));
}

/** @param {string} key */
function tellTabs(key) {
  unlessBlocked(() => {
    localStorage.setItem(key, randomID());
    localStorage.removeItem(key);
  });
}

/** @param {boolean} isShown */
function warn(isShown) {
  for (const warning of warnings) {
    warning.hidden = !isShown;
  }
}
