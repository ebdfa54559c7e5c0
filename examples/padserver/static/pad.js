// The pad and its timeslider. Nothing here handles a token: the browser sends
// the HttpOnly cookie with the socket's handshake.

/** @typedef {{author: string, text: string}} Line */
/**
 * @typedef {{type: 'CLIENT_VARS', data: {userId: string, guest?: boolean, lines?: Line[]}}
 *   | {type: 'NEW_LINES', data: {lines: Line[]}}
 *   | {type: 'REFUSED', data: {reason: string}}} ServerMessage
 */

const MAX_LINES = 500; // as on the server

const me = /** @type {HTMLElement} */ (document.getElementById('me'));
const list = /** @type {HTMLElement} */ (document.getElementById('lines'));
const problem = /** @type {HTMLElement} */ (document.getElementById('problem'));
const guestNote = /** @type {HTMLElement} */ (document.getElementById('guest'));
const ownTab = /** @type {HTMLElement} */ (document.getElementById('own-tab'));
const identity = document.getElementById('identity');
const text = /** @type {HTMLInputElement | null} */ (document.getElementById('text'));
const slider = /** @type {HTMLInputElement | null} */ (document.getElementById('slider'));
const revision = document.getElementById('revision');

/** @type {Map<string, number>} */
const hues = new Map();

/**
 * Steps of the golden angle keep the colours apart, however many authors come.
 * @param {HTMLElement} element
 * @param {string} author
 */
function colour(element, author) {
  if (!hues.has(author)) hues.set(author, 250 + 137.5 * hues.size);
  element.style.setProperty('--hue', String(hues.get(author)));
}

/** @param {Line[]} lines */
function append(lines) {
  for (const {author, text} of lines) {
    const item = list.appendChild(document.createElement('li'));
    item.textContent = text; // never innerHTML: it is a stranger's text
    item.dataset.author = author;
    colour(item, author);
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

/** @param {string} reason */
function stop(reason) {
  if (!problem.hidden) return; // the first reason is the real one
  problem.textContent = reason;
  problem.hidden = false;
  me.textContent = 'Not connected';
  if (text) text.disabled = true;
}

const socket = new WebSocket(new URL('../socket', import.meta.url).href.replace(/^http/, 'ws'));
socket.onopen = () => socket.send(JSON.stringify({type: 'CLIENT_READY', padId: document.body.dataset.pad}));
socket.onclose = () => stop('The connection is closed. Reload the page to join again.');
socket.onmessage = (/** @type {MessageEvent<string>} */ event) => {
  const message = /** @type {ServerMessage} */ (JSON.parse(event.data));
  if (message.type === 'REFUSED') return stop(`You cannot join this pad: ${message.data.reason}.`);
  append(message.data.lines ?? []);
  if (message.type === 'CLIENT_VARS') {
    const {userId, guest = false} = message.data;
    me.textContent = `You are ${userId}`;
    colour(me, userId);
    if (text) text.disabled = false;
    guestNote.hidden = !guest;
    ownTab.hidden = window.top === window;
    if (identity) identity.hidden = guest; // a guest has nothing to forget or take along
    Object.assign(window, {clientVars: {userId, guest}});
  }
};

slider?.addEventListener('input', scrub);
text?.form?.addEventListener('submit', (event) => {
  event.preventDefault();
  if (text.value.trim()) socket.send(JSON.stringify({type: 'ADD_LINE', text: text.value}));
  text.value = '';
});
