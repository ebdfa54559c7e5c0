// The least page that uses the script: a socket that reconnects, and a log of what happened.
// Its URL's query has the options.

const query = new URLSearchParams(location.search);
const server = query.get('server') ?? '';
/** @type {typeof import('/authortoken.js')} */
const {keepAuthor} = await import(`${server}/authortoken.js`);

const log = (/** @type {string} */ event) => document.body.append(`${event} `);
/** @type {string[]} */
const warnings = [];
console.warn = (warning) => warnings.push(warning);

if (query.has('noStorage')) {
  const blocked = {
    get() {
      throw new DOMException('blocked', 'SecurityError');
    },
  };
  Object.defineProperties(window, {sessionStorage: blocked, BroadcastChannel: blocked});
  Object.defineProperty(navigator, 'locks', blocked);
}

// This takes away what Safari 15.0 lacks.
if (query.has('old')) {
  Reflect.deleteProperty(AbortSignal, 'timeout');
  Reflect.deleteProperty(AbortSignal, 'any');
  Reflect.deleteProperty(Promise, 'withResolvers');
  Reflect.deleteProperty(Navigator.prototype, 'locks');
  Reflect.deleteProperty(window, 'BroadcastChannel');
  window.WebSocket = class extends WebSocket {
    /** @param {ConstructorParameters<typeof WebSocket>} args */
    constructor(...args) {
      super(/^wss?:/.test(String(args[0])) ? args[0] : 'ftp://refused', args[1]);
    }
  };
}

// This is a monitoring script, whose fetch takes only a string and adds a header.
if (query.has('monitored')) {
  const {fetch} = window;
  window.fetch = (url, init) => fetch(/** @type {string} */ (url).trim(), {...init, headers: {traceparent: '1'}});
}

if (query.has('base')) {
  document.head.append(Object.assign(document.createElement('base'), {href: query.get('base')}));
}

function onChange() {
  log('change');
  if (query.has('throw')) {
    throw new Error('a slip in onChange');
  }
}

/** @returns {Promise<import('/authortoken.js').Author>} */
async function start() {
  if (query.has('manual')) {
    const manualsPage = await import(`./${query.get('manual')}.js`);
    return manualsPage.default;
  }
  return keepAuthor(`${server}/hello`, {onChange});
}

const author = await start();

function connect() {
  const socket = new author.WebSocket(`${(server || location.origin).replace('http', 'ws')}/socket`);
  socket.onmessage = ({data}) => {
    document.body.title = data;
    log(data);
  };
  socket.onclose = () => {
    document.body.title = '';
    setTimeout(connect, 50);
  };
  Object.assign(window, {socket});
}

/** No browser does this on request, so it makes garbage until some old garbage has gone. */
async function collectGarbage() {
  const pause = () => new Promise((done) => setTimeout(done));
  const old = new WeakRef(document.createElement('p'));
  do {
    await pause(); // until which deref keeps its result alive
    Array.from({length: 8}, () => new ArrayBuffer(1 << 24));
    await pause();
  } while (old.deref());
}

Object.assign(window, {keepAuthor, author, connect, warnings, collectGarbage});
document.body.dataset.ready = 'yes';
if (!query.has('idle')) {
  connect();
}

export {};
