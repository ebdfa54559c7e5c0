// When a visitor leaves on purpose, the next person at this computer must not find their
// unsent lines or drafts, on any pad and in any tab.

import {socketURL} from './connect.js';
import {noteGone, whenGone} from './presence.js';
import {randomID, tab, unlessBlocked} from './storage.js';

// Tabs talk through localStorage, as a tab that is closed or elsewhere can read that later.
const LEFT = `${socketURL} left`; // holds the time
const LEAVER = `${socketURL} leaver`; // holds the ID of an author who has asked to leave, until they have gone
const GONE = `${socketURL} gone`;
const ANY_UNSENT = `${socketURL} any unsent?`;
const SOME_UNSENT = `${socketURL} some unsent`;

const warnings = /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll('.drops'));
let redrawPage = () => {};
let unstoredLeaver = ''; // for a browser that blocks localStorage

/** @param {HTMLFormElement} form */
export function isWayToLeave(form) {
  return form.querySelector('.drops') !== null;
}

/**
 * Has whichever tab first sees this author go finish their leaving. That may be long after the
 * request has failed, or after a reload.
 * @param {string} id or "" for a visitor who means to stay, as one who logs in does
 * @returns {() => void} takes that back
 */
export function expectToLeave(id) {
  const before = leaver();
  setLeaver(id);
  return () => setLeaver(before);
}

/** Drops the unsent text of every tab. Call it only once the visitor has left. */
export function finishLeaving() {
  const now = String(Date.now());
  setLeaver('');
  unlessBlocked(() => localStorage.setItem(LEFT, now));
  catchUp(now);
}

/**
 * Tells every tab that an author has gone, which none can find out while the hello route is down.
 * @param {string} id
 */
export function announceGone(id) {
  tellTabs(GONE, id);
  noteGone(id);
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
  whenGone((id) => {
    if (id === leaver()) {
      finishLeaving();
    }
  });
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
  } else if (key === GONE) {
    noteGone(newValue);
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

function leaver() {
  return unlessBlocked(() => localStorage.getItem(LEAVER) ?? '') ?? unstoredLeaver;
}

/** @param {string} id or "" */
function setLeaver(id) {
  unstoredLeaver = id;
  unlessBlocked(() => (id ? localStorage.setItem(LEAVER, id) : localStorage.removeItem(LEAVER)));
}

/** @param {string} key */
function tellTabs(key, message = randomID()) {
  unlessBlocked(() => {
    localStorage.setItem(key, message);
    localStorage.removeItem(key);
  });
}

/** @param {boolean} isShown */
function warn(isShown) {
  for (const warning of warnings) {
    warning.hidden = !isShown;
  }
}
