// A pad's socket that comes back by itself, as the same author, and loses no line.
// This file imports nothing and draws nothing, so it can be copied alone. It never
// handles a token: the browser sends the HttpOnly cookie with each handshake.

/** @typedef {{id: string, text: string}} UnsentLine */
/** @typedef {{id?: string, author: string, text: string}} Line */
/**
 * @typedef {{type: 'CLIENT_VARS', data: {userId: string, guest?: boolean, pass?: string, lines?: Line[]}}
 *   | {type: 'NEW_LINES', data: {lines: Line[]}}
 *   | {type: 'REFUSED', data: {reason: string}}} ServerMessage
 */

const FIRST_DELAY = 250; // milliseconds before a retry; it doubles each time
const LONGEST_DELAY = 10_000;
const PATIENCE = 10_000; // a socket that takes longer to answer is dead
const FETCH_TRIES = 3; // for a cookie, while the route gives no answer

/**
 * A string that lasts as long as the tab. A browser that blocks cookies may throw
 * on sessionStorage too, and then it lasts as long as the page.
 * @param {string} key
 */
export function tabValue(key) {
  /** @type {string | undefined} the value, once the storage has failed */
  let inMemory;
  return {
    lasts: () => inMemory === undefined,
    get() {
      try {
        return inMemory ?? sessionStorage.getItem(key) ?? '';
      } catch {
        return (inMemory = '');
      }
    },
    set(/** @type {string} */ value) {
      try {
        sessionStorage.setItem(key, value);
        inMemory = undefined;
      } catch {
        inMemory = value;
      }
    },
  };
}

/**
 * Asks a route that Middleware wraps for the cookie.
 * @param {URL} url
 * @returns {Promise<boolean>} whether the server answered
 */
async function fetchCookie(url) {
  // In a frame, only a POST is sure to leave the visitor's own cookie alone.
  const method = window.top === window ? 'GET' : 'POST';
  let answered = false;
  const ask = async () => {
    const {status} = await fetch(url, {method, credentials: 'include', signal: AbortSignal.timeout(PATIENCE)});
    answered = status < 500; // a proxy's 502 is worth another try
  };
  // The lock makes tabs take turns, so that only the first is given a new token.
  await navigator.locks?.request(url.href, ask).catch(() => {});
  if (!answered) await ask().catch(() => {}); // there may be no locks here
  return answered;
}

/**
 * Joins a pad, and stays joined.
 * @param {object} options
 * @param {URL} options.socketURL
 * @param {URL} options.cookieURL a route that Middleware wraps, for GET and POST
 * @param {string} options.padId
 * @param {(me: {userId: string, guest: boolean, passLasts: boolean}, all: Line[]) => void} options.onJoin
 *   runs for each new socket, with all of the pad's lines
 * @param {(added: Line[]) => void} options.onLines
 * @param {(unsent: UnsentLine[]) => void} options.onUnsent gets the lines that the server has not confirmed
 * @param {() => void} options.onOffline
 * @param {(reason: string) => void} options.onRefused ends the retries
 * @returns {{add: (text: string) => void}}
 */
export function connect({socketURL, cookieURL, padId, onJoin, onLines, onUnsent, onOffline, onRefused}) {
  const pass = tabValue(`${socketURL} pass`);
  const outbox = tabValue(`${socketURL} unsent ${padId}`);
  /** @type {WebSocket | undefined} */
  let socket;
  let joined = false; // the socket has an author
  let author = '';
  let fetchesLeft = FETCH_TRIES;
  let delay = FIRST_DELAY;
  /** @type {ReturnType<typeof setTimeout> | undefined} the wait for an answer, or for the next try */
  let timer;
  /** @type {BroadcastChannel | undefined} */
  let otherTabs;

  const unsent = () => /** @type {UnsentLine[]} */ (JSON.parse(outbox.get() || '[]'));

  /** @param {UnsentLine[]} lines */
  function setUnsent(lines) {
    outbox.set(lines.length ? JSON.stringify(lines) : '');
    onUnsent(lines);
  }

  function close() {
    clearTimeout(timer);
    if (socket) socket.onmessage = socket.onclose = null;
    socket?.close();
    socket = timer = undefined;
    joined = false;
  }

  function open() {
    close();
    socket = new WebSocket(socketURL.href.replace(/^http/, 'ws'));
    socket.onopen = () => socket?.send(JSON.stringify({type: 'CLIENT_READY', padId, token: pass.get()}));
    socket.onmessage = (/** @type {MessageEvent<string>} */ event) => receive(JSON.parse(event.data));
    socket.onclose = retry;
    timer = setTimeout(retry, PATIENCE);
  }

  function retry() {
    close();
    onOffline();
    // The random part keeps a restarted server's visitors from all coming at once.
    timer = setTimeout(open, delay * (0.75 + Math.random() / 2));
    delay = Math.min(2 * delay, LONGEST_DELAY);
  }

  /** @param {UnsentLine} line */
  function send(line) {
    socket?.send(JSON.stringify({type: 'ADD_LINE', ...line}));
    timer ??= setTimeout(retry, PATIENCE);
  }

  /**
   * Takes the lines that the server has out of the outbox.
   * @param {Line[]} lines
   */
  function confirm(lines) {
    setUnsent(unsent().filter(({id}) => !lines.some((line) => line.id === id)));
    clearTimeout(timer);
    timer = outbox.get() ? setTimeout(retry, PATIENCE) : undefined;
  }

  /** @param {ServerMessage} message */
  async function receive({type, data}) {
    if (type === 'REFUSED') {
      close();
      return onRefused(data.reason);
    }
    if (type === 'NEW_LINES') {
      confirm(data.lines);
      return onLines(data.lines);
    }

    const {userId, guest = false, lines = []} = data;
    // Frames of one tab share the storage, so the first pass stays.
    if (!guest || !pass.get()) pass.set(data.pass ?? '');
    // The cookie may only be missing: deleted, expired, or never set for a page that
    // Back brought from a cache. If asking once does not help, cookies are off.
    if (guest && fetchesLeft > 0) {
      close();
      fetchesLeft = (await fetchCookie(cookieURL)) ? 0 : fetchesLeft - 1;
      return fetchesLeft > 0 ? retry() : open();
    }
    if (!guest) fetchesLeft = FETCH_TRIES;
    joined = true;
    delay = FIRST_DELAY;
    confirm(lines);
    onJoin({userId, guest, passLasts: pass.lasts()}, lines);
    unsent().forEach(send); // the server adds a line with a known ID only once
    if (!guest && userId !== author) otherTabs?.postMessage(userId);
    author = userId;
  }

  function start() {
    // A socket keeps its author when the cookie changes. So a tab that finds a new
    // author, as after "Forget me", tells the others to open new sockets.
    try {
      otherTabs = new BroadcastChannel(socketURL.href);
      otherTabs.onmessage = (event) => event.data !== author && open();
    } catch {
      // Cookies are blocked, so the tabs share no author.
    }
    open();
  }

  // Back can revive a page only if nothing reached it while it was hidden.
  addEventListener('pagehide', () => {
    close();
    otherTabs?.close();
  });
  addEventListener('pageshow', (event) => event.persisted && start());
  addEventListener('online', () => joined || open());
  onUnsent(unsent());
  start();

  return {
    add(text) {
      const line = {id: crypto.getRandomValues(new Uint32Array(3)).join('-'), text};
      setUnsent([...unsent(), line]);
      if (joined) send(line);
    },
  };
}
