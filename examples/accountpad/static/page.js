import {connect} from '../../padserver/static/connection.js';

const part = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
const text = /** @type {HTMLInputElement} */ (part('text'));
const nameOf = (/** @type {string} */ author) => author.slice(0, 6);

/** @param {import('../../padserver/static/connection.js').Line[]} lines */
function append(lines) {
  for (const {author, text} of lines) {
    const item = part('lines').appendChild(Object.assign(document.createElement('li'), {textContent: text}));
    Object.assign(item.dataset, {author, name: nameOf(author)});
  }
}

/** @param {import('../../padserver/static/connection.js').UnsentLine} line */
function drawUnsent({id, text, held, refused}) {
  const line = Object.assign(document.createElement('p'), {textContent: `${text} (${refused ?? (held ? 'written as another author' : 'not sent yet')}) `});
  const button = (/** @type {string} */ textContent, /** @type {() => void} */ onclick) => Object.assign(document.createElement('button'), {textContent, onclick});
  if (held || refused) line.append(button('Send', () => connection.send(id)), ' ', button('Discard', () => connection.discard(id)));
  return line;
}

let revocations = 0; // in a row

const connection = connect({
  socketURL: new URL('socket', location.href),
  cookieURL: new URL('hello', location.href),
  padId: 'only',
  onJoin({userId, guest}, lines) {
    revocations = 0;
    Object.assign(part('me').dataset, {author: userId, guest});
    part('me').textContent = `You are ${nameOf(userId)}${guest ? ', a guest who is forgotten with this tab' : ''}.`;
    part('consent').hidden = !guest;
    part('lines').replaceChildren();
    append(lines);
  },
  onLines: append,
  onUnsent: (lines) => part('unsent').replaceChildren(...lines.map(drawUnsent)),
  onOffline: () => (part('me').textContent = 'Offline.'),
  onRefused(reason) {
    part('me').textContent = `The server refused this page (${reason}). Reload it.`;
    if (reason === 'revoked' && ++revocations <= 3) {
      connection.dropPass();
      connection.reconnect(); // which also has a revoked cookie replaced
    }
  },
});

part('write').addEventListener('submit', (event) => {
  event.preventDefault();
  connection.add(text.value);
  text.value = '';
});

for (const form of /** @type {NodeListOf<HTMLFormElement>} */ (document.querySelectorAll('form[action]'))) {
  form.addEventListener('submit', async (event) => {
    event.preventDefault();
    const body = new FormData(form);
    body.set('pass', connection.pass());
    body.set('author', part('me').dataset.author ?? '');
    try {
      const response = await fetch(form.action, {method: 'POST', body});
      part('said').textContent = await response.text();
    } catch {
      part('said').textContent = 'The server did not answer. Try again.';
    }
    connection.reconnect(); // a socket keeps its first author
  });
}
