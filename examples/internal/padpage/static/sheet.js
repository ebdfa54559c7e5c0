// Draws what every pad has: its lines, the visitor's name, any trouble, and the box to write in.

import {mark, unmark} from './author.js';
import {connect} from './connect.js';
import {guardLeaving} from './leaving.js';
import {tab} from './storage.js';
import {drawUnsent} from './unsent.js';

export const part = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
const sheet = part('sheet');
const text = /** @type {HTMLInputElement | null} */ (document.getElementById('text')); // the timeslider has none
const DRAFT = `${location.pathname} draft`;

export const showEnd = () => (sheet.scrollTop = sheet.scrollHeight);

/**
 * @param {string} id of the note
 * @param {string} words or "" to hide it
 */
export function showNote(id, words) {
  part(id).textContent = words;
  part(id).hidden = words === '';
}

/**
 * Makes a double click on a button one click. The second would repeat a request, or press
 * whichever button the first has brought under the pointer, such as the next line's "Discard".
 * @param {MouseEvent} click
 */
function ignoreRepeat(click) {
  if (click.detail > 1 && click.target instanceof Element && click.target.closest('button')) {
    click.preventDefault();
    click.stopPropagation();
  }
}

/** Changes the page. A reader who is at the end stays there, and any other where they are. */
function keepingPlace(/** @type {() => void} */ change) {
  const {scrollTop, scrollHeight, clientHeight} = sheet;
  change();
  if (scrollHeight - scrollTop - clientHeight < 24) showEnd();
  else if (sheet.scrollTop !== scrollTop) sheet.scrollTop = scrollTop;
}

function showTrouble(/** @type {'' | 'offline' | 'sign-in' | 'problem'} */ trouble) {
  keepingPlace(() => ['offline', 'sign-in', 'problem'].forEach((id) => (part(id).hidden = id !== trouble)));
  // A pad that was refused takes no lines. What is in the box can still be copied.
  if (text) {
    text.readOnly = trouble === 'problem';
    part('add').toggleAttribute('disabled', text.readOnly);
  }
}

/**
 * @param {object} pad
 * @param {string} pad.padId
 * @param {(welcome: import('./socket.js').Welcome) => void} pad.onJoin
 * @param {() => void} pad.onDoubt hides all that onJoin has shown of the visitor
 * @param {() => void} [pad.onLines] runs after lines were drawn
 * @param {(draft: string) => string} [pad.whyNot] says why a line cannot be added, or ""
 */
export function showPad({padId, onJoin, onDoubt, onLines, whyNot = () => ''}) {
  function append(/** @type {import('./socket.js').Line[]} */ lines) {
    for (const {author, text} of lines) {
      const item = document.createElement('li');
      item.textContent = text; // never innerHTML: it is a stranger's text
      mark(item, author);
      part('lines').append(item);
    }
    onLines?.();
    explainLimit();
  }

  function explainLimit() {
    if (text) showNote('limit', whyNot(text.value));
  }

  function setDraft(/** @type {string} */ value) {
    if (!text) return;
    if (text.value !== value) text.value = value;
    tab.set(DRAFT, value);
    keepingPlace(explainLimit);
  }

  function edit(/** @type {string} */ line) {
    setDraft(text?.value ? `${line} ${text.value}` : line);
    text?.focus();
  }

  const onUnsent = () => keepingPlace(() => drawUnsent(part('unsent'), outbox, text ? edit : undefined));
  const {outbox, kept} = connect({
    padId,
    onJoin(welcome) {
      showTrouble('');
      keepingPlace(() => {
        part('me').textContent = `You are ${mark(part('me'), welcome.userId)}`;
        onJoin(welcome);
        part('lines').replaceChildren();
        append(welcome.lines ?? []);
      });
    },
    onDoubt() {
      keepingPlace(() => {
        unmark(part('me'));
        part('me').textContent = part('problem').hidden ? 'Connecting…' : 'Not connected';
        onDoubt();
      });
    },
    onLines: (lines) => keepingPlace(() => append(lines)),
    onUnsent,
    onTrouble: showTrouble,
    onRefused(reason) {
      part('problem').textContent = `You cannot join this pad: ${reason}.`;
      part('me').textContent = 'Not connected';
      showTrouble('problem');
    },
  });
  guardLeaving(() => {
    onUnsent();
    setDraft(tab.get(DRAFT));
  });

  addEventListener('click', ignoreRepeat, {capture: true});
  part('reload').addEventListener('click', () => location.reload());
  text?.removeAttribute('disabled');
  text?.addEventListener('input', () => setDraft(text.value));
  text?.form?.addEventListener('submit', (event) => {
    event.preventDefault();
    if (text.readOnly || whyNot(text.value)) return explainLimit();
    if (text.value.trim()) outbox.add(text.value);
    setDraft('');
    showEnd();
  });
  return kept;
}
