// This joins htmx 2 to the library's script. The server's side is in htmx.go.
import {keepAuthor} from '/authortoken.js';

const RETRY_PAUSE = 1000; // in milliseconds
const CODES_THAT_HTMX_RETRIES = [1006, 1011, 1012, 1013];

const {htmx} = /** @type {typeof window & {htmx: typeof import('htmx.org').default}} */ (window);
const main = element('main');

const author = await keepAuthor('/hello', {
  claim: main.dataset.claim,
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
  const {xhr, successful} = /** @type {CustomEvent} */ (event).detail;
  element('#problem').textContent = successful ? '' : 'That was not saved.';
  if (xhr.status === 403) {
    author.refresh(); // the claim may be stale
  }
});

// The socket extension does not reconnect a socket that the script has closed, so this does.
Object.assign(htmx, {createWebSocket: (/** @type {string} */ url) => new author.WebSocket(url)});
document.addEventListener('htmx:wsClose', (event) => {
  const {event: closing, socketWrapper} = /** @type {CustomEvent} */ (event).detail;
  if (!CODES_THAT_HTMX_RETRIES.includes(closing.code)) {
    setTimeout(socketWrapper.reconnect, RETRY_PAUSE);
  }
});

element('#logout').addEventListener('click', async () => {
  const response = await author.change(() => fetch('/logout', {method: 'POST', redirect: 'error'})).catch(() => undefined);
  if (response?.ok) {
    await author.dropPass(); // a guest has a pass in place of the cookie
  } else {
    element('#problem').textContent = 'You are not logged out.';
  }
});

followEvents('/events', (data) => (element('#who').textContent = data));

main.removeAttribute('hx-disable');
main.removeAttribute('inert');
htmx.process(main);

/**
 * Stands in for EventSource, which can carry no claim. It knows only the field "data".
 * @param {string} url
 * @param {(data: string) => void} onData
 */
async function followEvents(url, onData) {
  for (;;) {
    try {
      const response = await author.fetch(url);
      if (response.ok && response.body) {
        await readEvents(response.body, onData);
      }
    } catch (error) {
      if (/** @type {Error} */ (error).name !== 'AbortError') { // the script aborts it when the author may have changed
        console.warn('The event stream broke.', error);
      }
    }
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
