// Draws the pad and its timeslider. The socket is in connection.js.

import {mark} from './author.js';
import {connect, tabValue} from './connection.js';
import {drawUnsent} from './unsent.js';

const MAX_LINES = 500; // both as on the server
const MAX_LINE_LENGTH = 500;

const part = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
const sheet = part('sheet');
const list = part('lines');
// The pad has the first two of these, and the timeslider the others.
const identity = document.getElementById('identity');
const text = /** @type {HTMLInputElement | null} */ (document.getElementById('text'));
const slider = /** @type {HTMLInputElement | null} */ (document.getElementById('slider'));
const revision = document.getElementById('revision');
const draft = tabValue(`${location.pathname} draft`);

const showEnd = () => (sheet.scrollTop = sheet.scrollHeight);

/**
 * Changes the page. A reader who is at the end stays there, and any other where they are.
 * @param {() => void} change
 */
function keepingPlace(change) {
  const {scrollTop, scrollHeight, clientHeight} = sheet;
  change();
  if (scrollHeight - scrollTop - clientHeight < 24) showEnd();
  else if (sheet.scrollTop !== scrollTop) sheet.scrollTop = scrollTop;
}

/** @param {import('./connection.js').Line[]} lines */
function append(lines) {
  for (const {author, text} of lines) {
    const item = list.appendChild(document.createElement('li'));
    item.textContent = text; // never innerHTML: it is a stranger's text
    mark(item, author);
  }
  if (slider) {
    const following = slider.value === slider.max;
    slider.max = String(list.children.length);
    if (following) slider.value = slider.max;
    scrub();
  }
  checkDraft();
}

function scrub() {
  if (!slider || !revision) return;
  list.querySelectorAll('li').forEach((item, i) => (item.hidden = i >= slider.valueAsNumber));
  revision.textContent = `Revision ${slider.value} of ${slider.max}`;
}

/** Says why the typed line cannot be added, and reports whether it can. */
function checkDraft() {
  if (!text) return false;
  const length = [...text.value].length;
  let why = '';
  if (length > MAX_LINE_LENGTH) why = `This line has ${length} characters, and ${MAX_LINE_LENGTH} is the limit. Shorten it to add it.`;
  if (list.children.length >= MAX_LINES) why = `This pad is full at ${MAX_LINES} lines. Change its name in the address bar to start another.`;
  Object.assign(part('limit'), {textContent: why, hidden: !why});
  return !why;
}

/** @param {string} value */
function setDraft(value) {
  if (!text) return;
  if (text.value !== value) text.value = value;
  draft.set(value);
  keepingPlace(checkDraft);
}

/** @param {'' | 'offline' | 'sign-in' | 'problem'} trouble the note to show */
function showTrouble(trouble) {
  keepingPlace(() => ['offline', 'sign-in', 'problem'].forEach((id) => (part(id).hidden = id !== trouble)));
  // A pad that was refused takes no lines. What is in the box can still be copied.
  if (text) text.readOnly = /** @type {HTMLButtonElement} */ (part('add')).disabled = trouble === 'problem';
}

/** @type {import('./unsent.js').Actions} */
const actions = {
  send: (id) => connection.send(id),
  discard: (id) => connection.discard(id),
  edit: text ? (line) => (setDraft(text.value ? `${line} ${text.value}` : line), text.focus()) : undefined,
};

const connection = connect({
  socketURL: new URL('../socket', import.meta.url),
  cookieURL: new URL('../hello', import.meta.url),
  padId: document.body.dataset.pad ?? '',

  onJoin({userId, guest, passLasts}, lines) {
    showTrouble('');
    keepingPlace(() => {
      part('me').textContent = `You are ${mark(part('me'), userId)}`;
      part('guest').hidden = !guest;
      part('until').textContent = passLasts ? 'close this tab' : 'reload or leave this page';
      part('own-tab').hidden = window.top === window;
      if (identity) identity.hidden = guest; // a guest has nothing to forget or take along
      list.replaceChildren();
      append(lines);
    });
    Object.assign(window, {clientVars: {userId, guest}});
  },
  onLines: (lines) => keepingPlace(() => append(lines)),
  onUnsent: (lines) => keepingPlace(() => drawUnsent(part('unsent'), lines, actions)),
  onOffline: () => showTrouble('offline'),
  onSignIn: () => showTrouble('sign-in'),
  onRefused(reason) {
    part('problem').textContent = `You cannot join this pad: ${reason}.`;
    part('me').textContent = 'Not connected';
    showTrouble('problem');
  },
});

part('reload').addEventListener('click', () => location.reload());
slider?.addEventListener('input', () => {
  scrub();
  showEnd(); // which is the revision's own line
});
if (text) {
  setDraft(draft.get());
  text.disabled = false;
  text.addEventListener('input', () => setDraft(text.value));
  text.form?.addEventListener('submit', (event) => {
    event.preventDefault();
    if (text.readOnly || !checkDraft()) return;
    if (text.value.trim()) connection.add(text.value);
    setDraft('');
    showEnd();
  });
}
