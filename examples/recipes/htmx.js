// This joins htmx 2 to the library's script. The server's side is in htmx.go. It runs once, and
// htmx may then replace any element in the body, so it listens only on the document.
import {keepAuthor} from '/authortoken.js';

const RETRY_PAUSE = 1000; // in milliseconds
const CODES_THAT_HTMX_RETRIES = [1006, 1011, 1012, 1013];
// A server that refuses a large upload unread closes the connection, so its 403 may arrive as 0 or 502.
const STATUSES_OF_A_STALE_CLAIM = [0, 403, 502];

const {htmx} = /** @type {typeof window & {htmx: typeof import('htmx.org').default}} */ (window);
const root = element('[data-claim]');

// htmx 4 has other events, so its requests would go out with no claim.
if (!htmx?.version.startsWith('2.')) {
  const problem = `This page needs htmx 2, but has ${htmx ? `htmx ${htmx.version}` : 'no htmx'}.`;
  root.replaceChildren(problem);
  root.removeAttribute('inert');
  throw new Error(problem);
}

const author = await keepAuthor('/hello', {
  claim: root.dataset.claim,
  onChange() {
    author.close();
    location.reload();
  },
});

// htmx sends its requests with XMLHttpRequest, so they get the claim here.
document.addEventListener('htmx:configRequest', (event) => {
  const {path, headers} = /** @type {CustomEvent} */ (event).detail;
  if (new URL(path, document.baseURI).origin === location.origin) {
    headers['Authortoken-Claim'] = author.claim();
  }
});
document.addEventListener('htmx:afterRequest', (event) => {
  const {xhr, successful, requestConfig} = /** @type {CustomEvent} */ (event).detail;
  reportAnswer(xhr, requestConfig.verb, successful);
});

// htmx's copies of earlier pages would outlast a logout, so Back asks the server. That request has neither event above.
htmx.config.historyCacheSize = 0;
document.addEventListener('htmx:historyCacheMiss', (event) => {
  const {xhr} = /** @type {CustomEvent} */ (event).detail;
  xhr.setRequestHeader('Authortoken-Claim', author.claim());
  xhr.addEventListener('loadend', () => reportAnswer(xhr, 'get'));
});

// The socket extension does not reconnect a socket that the script has closed, so this does.
Object.assign(htmx, {createWebSocket: (/** @type {string} */ url) => new author.WebSocket(url)});
document.addEventListener('htmx:wsClose', (event) => {
  const {event: closing, socketWrapper} = /** @type {CustomEvent} */ (event).detail;
  if (!CODES_THAT_HTMX_RETRIES.includes(closing.code)) {
    setTimeout(socketWrapper.reconnect, RETRY_PAUSE);
  }
});

document.addEventListener('click', (event) => {
  if (event.target instanceof Element && event.target.closest('#logout')) {
    author.change(logOut);
  }
});

followEvents('/events', (data) => (element('#who').textContent = data));

root.removeAttribute('hx-disable');
root.removeAttribute('inert');
htmx.process(root);

/**
 * @param {XMLHttpRequest} xhr which has ended
 * @param {string} verb in lower case
 * @param {boolean} [successful] is htmx's verdict, which it does not give after HX-Redirect, HX-Location or HX-Refresh
 */
function reportAnswer(xhr, verb, successful = xhr.status >= 200 && xhr.status < 400) {
  if (STATUSES_OF_A_STALE_CLAIM.includes(xhr.status)) {
    author.refresh();
  }
  const problem = verb === 'get' ? 'That could not be loaded.' : 'That was not saved.';
  element('#problem').textContent = successful ? '' : problem;
}

async function logOut() {
  const response = await fetch('/logout', {method: 'POST', redirect: 'error'}).catch(() => undefined);
  if (response?.ok) {
    author.dropPass(); // a guest has a pass in place of the cookie; do not await this here
  } else {
    element('#problem').textContent = 'The logout may have failed.';
  }
}

/**
 * Stands in for EventSource, which can carry no claim. It knows only the field "data".
 * @param {string} url
 * @param {(data: string) => void} onData
 */
async function followEvents(url, onData) {
  for (;;) {
    // A page in the back-forward cache would keep its stream, and HTTP/1.1 has only six connections.
    const stream = new AbortController();
    addEventListener('pagehide', () => stream.abort(), {signal: stream.signal});
    try {
      const response = await author.fetch(url, {signal: stream.signal});
      if (response.ok && response.body) {
        await readEvents(response.body, onData);
      }
    } catch (error) {
      if (/** @type {Error} */ (error).name !== 'AbortError') { // the script too aborts it, when the author may have changed
        console.warn('The event stream broke.', error);
      }
    }
    stream.abort();
    await new Promise((resume) => setTimeout(resume, RETRY_PAUSE));
  }
}

/**
 * @param {ReadableStream<Uint8Array>} body whose lines end in "\n"
 * @param {(data: string) => void} onData
 */
async function readEvents(body, onData) {
  const reader = body.getReader();
  const decoder = new TextDecoder();
  let unfinished = '';
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const events = (unfinished + decoder.decode(chunk.value, {stream: true})).split('\n\n');
    unfinished = events.pop() ?? '';
    for (const event of events) {
      const lines = event.split('\n').filter((line) => line.startsWith('data:'));
      if (lines.length > 0) {
        onData(lines.map((line) => line.replace(/^data: ?/, '')).join('\n'));
      }
    }
  }
}

/** @param {string} selector */
function element(selector) {
  return /** @type {HTMLElement} */ (document.querySelector(selector));
}
