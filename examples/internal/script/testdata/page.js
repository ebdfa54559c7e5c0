// The least page that uses the script: a socket that reconnects, and a log of what happened.
// Its URL's query has the options.

const query = new URLSearchParams(location.search);
const server = query.get('server') ?? location.origin;
/** @type {typeof import('/authortoken.js')} */
const {keepAuthor} = await import(`${server}/authortoken.js`);

const log = (/** @type {string} */ event) => document.body.append(`${event} `);

if (query.has('noStorage')) {
  const blocked = {get() { throw new DOMException('blocked', 'SecurityError'); }};
  Object.defineProperties(window, {sessionStorage: blocked, BroadcastChannel: blocked});
  Object.defineProperty(navigator, 'locks', blocked);
}

// The script's waits are recorded, and pass `speed` times as fast.
const [wait, timeout] = [setTimeout.bind(window), AbortSignal.timeout.bind(AbortSignal)];
/** @type {number[]} */
const waits = [];
Object.assign(window, {
  waits,
  setTimeout(/** @type {() => void} */ f, ms = 0, /** @type {[]} */ ...rest) {
    if (!new Error().stack?.includes('authortoken.js')) return wait(f, ms, ...rest);
    waits.push(ms);
    return wait(f, ms / Number(query.get('speed') ?? 1));
  },
});
AbortSignal.timeout = (ms) => timeout(ms / Number(query.get('impatience') ?? 1));

const author = await keepAuthor(`${server}/hello`, {
  renewEvery: query.has('renewEvery') ? Number(query.get('renewEvery')) : undefined,
  onChange() {
    log('change');
    if (query.has('reload')) location.reload();
    if (query.has('throw')) throw new Error('a slip in onChange');
  },
});

function connect() {
  const socket = new author.WebSocket(`${server.replace('http', 'ws')}/socket`, query.get('protocol') ?? undefined);
  socket.onmessage = ({data}) => log((document.body.title = data));
  socket.onclose = () => ((document.body.title = ''), wait(connect, 50));
  Object.assign(window, {socket});
}

Object.assign(window, {author, connect});
document.body.dataset.ready = 'yes';
if (!query.has('idle')) connect();

export {};
