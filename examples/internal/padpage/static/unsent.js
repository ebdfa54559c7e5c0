// Draws the lines that the server has not confirmed, and guards them from a closing tab.

const askBeforeLeaving = (/** @type {BeforeUnloadEvent} */ event) => event.preventDefault();
let drawn = '';

/**
 * @param {HTMLElement} parent
 * @param {import('./outbox.js').Outbox} outbox
 * @param {(text: string) => void} [edit]
 */
export function drawUnsent(parent, outbox, edit) {
  const lines = outbox.all();
  const wanted = JSON.stringify(lines);
  // Drawing the same again would take a button from under the visitor's finger.
  if (drawn === wanted) return;
  drawn = wanted;
  parent.replaceChildren(...lines.map((line) => drawLine(line, outbox, edit)));
  // A listener that stayed would keep the page out of Firefox's back-forward cache.
  if (lines.length) addEventListener('beforeunload', askBeforeLeaving);
  else removeEventListener('beforeunload', askBeforeLeaving);
}

/**
 * @param {import('./outbox.js').UnsentLine} line
 * @param {import('./outbox.js').Outbox} outbox
 * @param {(text: string) => void} [edit]
 */
function drawLine({id, text, held, refused}, outbox, edit) {
  const line = Object.assign(document.createElement('p'), {textContent: text});
  if (!held && refused === undefined) return line;

  const choice = line.appendChild(document.createElement('small'));
  const button = (/** @type {string} */ name, /** @type {string} */ label, /** @type {() => void} */ onclick) =>
    choice.append(Object.assign(document.createElement('button'), {name, className: 'link', textContent: label, onclick}));
  if (refused === undefined) {
    line.className = 'held';
    choice.append('This may have been written as another author.');
    button('send', 'Send it as me', () => outbox.release(id));
  } else {
    line.className = 'refused';
    choice.append(`The server refused this line: ${refused}.`);
    if (edit) {
      button('edit', 'Edit', () => {
        edit(text);
        outbox.remove([{id}]);
      });
    }
  }
  button('discard', 'Discard', () => outbox.remove([{id}]));
  return line;
}
