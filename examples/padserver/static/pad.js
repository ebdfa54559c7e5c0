// Draws the pad and its timeslider. The socket is in connection.js.

import {mark} from './author.js';
import {connect, tabValue} from './connection.js';

const MAX_LINES = 500; // as on the server

const part = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
const list = part('lines');
// The pad has the first two of these, and the timeslider the others.
const identity = document.getElementById('identity');
const text = /** @type {HTMLInputElement | null} */ (document.getElementById('text'));
const slider = /** @type {HTMLInputElement | null} */ (document.getElementById('slider'));
const revision = document.getElementById('revision');

/** @param {import('./connection.js').Line[]} lines */
function append(lines) {
  for (const {author, text} of lines) {
    const item = list.appendChild(document.createElement('li'));
    item.textContent = text; // never innerHTML: it is a stranger's text
    mark(item, author);
  }
  while (list.children.length > MAX_LINES) list.children[0].remove();
  if (slider) {
    const following = slider.value === slider.max;
    slider.max = String(list.children.length);
    if (following) slider.value = slider.max;
    scrub();
  } else {
    list.lastElementChild?.scrollIntoView({block: 'nearest'});
  }
}

function scrub() {
  if (!slider || !revision) return;
  list.querySelectorAll('li').forEach((item, i) => (item.hidden = i >= slider.valueAsNumber));
  revision.textContent = `Revision ${slider.value} of ${slider.max}`;
}

const connection = connect({
  socketURL: new URL('../socket', import.meta.url),
  cookieURL: new URL('../hello', import.meta.url),
  padId: document.body.dataset.pad ?? '',

  onJoin({userId, guest, passLasts}, lines) {
    part('me').textContent = `You are ${mark(part('me'), userId)}`;
    part('offline').hidden = part('problem').hidden = true;
    part('guest').hidden = !guest;
    part('until').textContent = passLasts ? 'close this tab' : 'reload or leave this page';
    part('own-tab').hidden = window.top === window;
    if (identity) identity.hidden = guest; // a guest has nothing to forget or take along
    list.replaceChildren();
    append(lines);
    Object.assign(window, {clientVars: {userId, guest}});
  },
  onLines: append,
  onUnsent(lines) {
    part('unsent').replaceChildren(...lines.map(({text}) => Object.assign(document.createElement('p'), {textContent: text})));
    part('unsent').lastElementChild?.scrollIntoView({block: 'nearest'});
  },
  onOffline() {
    part('offline').hidden = false;
  },
  onRefused(reason) {
    part('problem').textContent = `You cannot join this pad: ${reason}.`;
    part('problem').hidden = false;
    part('offline').hidden = true;
    part('me').textContent = 'Not connected';
  },
});

slider?.addEventListener('input', scrub);
if (text) {
  const draft = tabValue(`${location.pathname} draft`);
  text.value = draft.get();
  text.disabled = false;
  text.addEventListener('input', () => draft.set(text.value));
  text.form?.addEventListener('submit', (event) => {
    event.preventDefault();
    if (text.value.trim()) connection.add(text.value);
    draft.set((text.value = ''));
  });
}
