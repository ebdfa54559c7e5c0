// A pad's socket that comes back by itself, as the same author, and loses no line.
// This file imports nothing and draws nothing, so it can be copied alone. It never
// handles a token: the browser sends the HttpOnly cookie with each handshake.
//
// Start reading at connect, at the end. PadSocket has all the messages, so change
// that to fit your server.

/** @typedef {{id?: string, author: string, text: string}} Line */
/**
 * @typedef {object} UnsentLine
 * @property {string} id
 * @property {string} text
 * @property {boolean} held it was written as another author, and waits for the visitor's word
 * @property {string} [refused] why the server does not take it
 */
/** @typedef {{userId: string, guest?: boolean, pass?: string, lines?: Line[], heartbeat?: number}} Welcome */
/**
 * @typedef {{type: 'CLIENT_VARS', data: Welcome}
 *   | {type: 'NEW_LINES', data: {lines: Line[]}}
 *   | {type: 'HEARTBEAT', data: {}}
 *   | {type: 'REFUSED', data: {reason: string}}} ServerMessage
 */

/** In milliseconds. */
const WAITS = {
  firstDelay: 250, // before the next try; it doubles each time
  longestDelay: 10_000,
  patience: 10_000, // for an answer; it doubles each time that a socket gives none
  longestPatience: 60_000,
  socketGap: 30_000, // between sockets, while the cookie's route fails
  heartbeat: 15_000, // which the server is asked for; a socket that misses two is dead
  renewal: 24 * 60 * 60_000, // between fetches of the cookie, while a socket lasts
};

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

const randomID = () => crypto.getRandomValues(new Uint32Array(3)).join('-');

/**
 * Asks a route that Middleware wraps for the cookie, which restores or renews it. The
 * answer also shows what a failed socket cannot: a login, or a server that is down.
 * @param {URL} url
 * @param {AbortSignal} signal
 * @returns {Promise<'up' | 'down' | 'login'>}
 */
async function fetchCookie(url, signal) {
  // In a frame, only a POST is sure to leave the visitor's own cookie alone.
  const method = window.top === window ? 'GET' : 'POST';
  const request = (/** @type {RequestRedirect} */ redirect) => fetch(url, {method, redirect, signal, credentials: 'include'}).catch(() => {});
  const ask = async () => {
    const first = await request('manual'); // or a redirect to another site would look like an outage
    if (!first) return 'down';
    const redirects = first.type === 'opaqueredirect';
    const {status} = (redirects && (await request('follow'))) || first; // it may only lead to the route
    if (status >= 500) return 'down';
    return redirects || status === 401 ? 'login' : 'up';
  };
  try {
    // The lock makes tabs take turns, so that only the first is given a new token.
    return await navigator.locks.request(url.href, {signal}, ask);
  } catch {
    return ask(); // plain HTTP has no locks, and blocking cookies blocks them too
  }
}

/** The lines that the server has not confirmed, each with the author who wrote it. */
class Outbox {
  /**
   * A stored line. One that an earlier version of this file stored has no author.
   * @typedef {{id: string, text: string, author?: string, refused?: string, drops?: number}} Entry
   */

  author = ''; // of the latest socket
  #stored;
  #tabsAuthor;
  #firstAuthor = randomID(); // stands for whoever this page first joins as
  #onChange;

  /**
   * @param {URL} socketURL
   * @param {string} padId
   * @param {(unsent: UnsentLine[]) => void} onChange
   */
  constructor(socketURL, padId, onChange) {
    this.#stored = tabValue(`${socketURL} unsent ${padId}`);
    this.#tabsAuthor = tabValue(`${socketURL} author`);
    this.#onChange = onChange;
    this.#write(this.#read());
  }

  #read = () => /** @type {Entry[]} */ (JSON.parse(this.#stored.get() || '[]'));

  /** @param {Entry[]} lines */
  #write(lines) {
    this.#stored.set(lines.length ? JSON.stringify(lines) : '');
    this.#onChange(lines.map(({id, text, author, refused}) => ({id, text, refused, held: this.author !== '' && author !== this.author})));
  }

  #writer = () => this.author || this.#tabsAuthor.get() || this.#firstAuthor;

  /** @param {string} author */
  joinAs(author) {
    this.#tabsAuthor.set((this.author = author));
    this.#write(this.#read().map((line) => (!line.author || line.author === this.#firstAuthor ? {...line, author} : line)));
  }

  /** Notes that the author may have changed, so lines from before the first join are held too. */
  doubtAuthor() {
    this.#firstAuthor = randomID();
  }

  /** Returns the line to send next, if there is one. */
  next() {
    return this.#read().find(({author, refused}) => author === this.author && refused === undefined);
  }

  /** @param {string} text */
  add(text) {
    this.#write([...this.#read(), {id: randomID(), text, author: this.#writer()}]);
  }

  /** @param {{id?: string}[]} lines */
  remove(lines) {
    this.#write(this.#read().filter(({id}) => !lines.some((line) => line.id === id)));
  }

  /**
   * @param {string} id
   * @param {(line: Entry) => Entry} change
   */
  #change(id, change) {
    this.#write(this.#read().map((line) => (line.id === id ? change(line) : line)));
  }

  /**
   * Lets a held or refused line go out, under the present author.
   * @param {string} id
   */
  release(id) {
    this.#change(id, ({text}) => ({id, text, author: this.#writer()}));
  }

  /**
   * @param {string} id
   * @param {string} reason
   */
  refuse(id, reason) {
    this.#change(id, (line) => ({...line, refused: reason}));
  }

  /**
   * Notes that a socket ended on this line. A server or proxy that does not take a
   * message may not say so, and the third time is no accident.
   * @param {string} id
   */
  countDrop(id) {
    this.#change(id, ({drops = 0, ...line}) => (drops < 2 ? {...line, drops: drops + 1} : {...line, refused: 'the connection breaks each time that it is sent'}));
  }
}

/** How long to wait for an answer, and before the next try. */
class Waiting {
  patience = 0;
  #waits;
  #delay = 0;
  #nextSocketAt = 0;
  #blindSockets = 0;

  /** @param {typeof WAITS} waits */
  constructor(waits) {
    this.#waits = waits;
    this.startOver();
  }

  startOver() {
    this.#delay = this.#waits.firstDelay;
    this.patience = this.#waits.patience;
    this.allowSocket();
  }

  allowSocket() {
    this.#nextSocketAt = this.#blindSockets = 0;
  }

  /**
   * @param {number} joinedFor how long the socket had an author
   * @param {boolean} timedOut
   */
  afterSocket(joinedFor, timedOut) {
    if (joinedFor > this.#delay) this.startOver(); // one that drops at once is no success
    else if (timedOut) this.patience = Math.min(2 * this.patience, this.#waits.longestPatience);
  }

  nextDelay() {
    // The random part keeps a restarted server's visitors from all coming at once.
    const delay = this.#delay * (0.75 + Math.random() / 2);
    this.#delay = Math.min(2 * this.#delay, this.#waits.longestDelay);
    return delay;
  }

  /**
   * Reports whether to try a socket although the cookie's route is down, as that alone
   * may be broken. Firefox holds back each socket for longer after a failed one, for up
   * to a minute. It forgets them after a pause of three gaps, so every eighth is that long.
   */
  takeBlindSocket() {
    if (performance.now() < this.#nextSocketAt) return false;
    const gaps = ++this.#blindSockets % 8 === 0 ? 3 : 1;
    this.#nextSocketAt = performance.now() + gaps * this.#waits.socketGap;
    return true;
  }
}

/**
 * @typedef {object} Ending
 * @property {'closed' | 'timed out' | 'refused'} how
 * @property {string} reason of a refusal
 * @property {string} [lineID] of the line that was on its way
 * @property {number} joinedFor in milliseconds
 */

/** One socket, from its handshake to its end. */
class PadSocket {
  #socket;
  #options;
  #joinedAt = 0;
  #heartbeat = 0; // as the server promised; one that knows none promises nothing
  /** @type {string | undefined} */
  #lineID;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #answerTimer;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #silenceTimer;

  /**
   * @param {URL} url
   * @param {object} options
   * @param {string} options.padId
   * @param {() => string} options.pass
   * @param {number} options.heartbeat
   * @param {number} options.patience
   * @param {(welcome: Welcome, offeredPass: string) => void} options.onWelcome
   * @param {(added: Line[]) => void} options.onLines
   * @param {(ending: Ending) => void} options.onEnd does not run after close
   */
  constructor(url, options) {
    const TOO_BIG = 1009; // see RFC 6455, section 7.4.1
    const {padId, heartbeat} = (this.#options = options);
    let token = '';
    this.#socket = new WebSocket(url.href.replace(/^http/, 'ws'));
    this.#socket.onopen = () => this.#socket.send(JSON.stringify({type: 'CLIENT_READY', padId, token: (token = options.pass()), heartbeat}));
    this.#socket.onmessage = (/** @type {MessageEvent<string>} */ event) => this.#receive(JSON.parse(event.data), token);
    this.#socket.onclose = ({code}) => (code === TOO_BIG && this.#lineID ? this.#end('refused', 'it is too long') : this.#end('closed'));
    this.#expectAnswer();
  }

  get joined() {
    return this.#joinedAt > 0;
  }

  /**
   * Sends a line, unless one is on its way. One at a time shows which a refusal is for.
   * @param {{id: string, text: string} | undefined} line
   */
  offer(line) {
    if (!line || !this.joined || this.#lineID) return;
    this.#lineID = line.id; // the server adds a line with a known ID only once
    this.#socket.send(JSON.stringify({type: 'ADD_LINE', id: line.id, text: line.text}));
    this.#expectAnswer();
  }

  close() {
    clearTimeout(this.#answerTimer);
    clearTimeout(this.#silenceTimer);
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
  }

  #expectAnswer() {
    this.#answerTimer = setTimeout(() => this.#end('timed out'), this.#options.patience);
  }

  /**
   * @param {ServerMessage} message
   * @param {string} offeredPass
   */
  #receive({type, data}, offeredPass) {
    if (type === 'CLIENT_VARS') this.#heartbeat = data.heartbeat ?? 0;
    clearTimeout(this.#silenceTimer);
    if (this.#heartbeat) this.#silenceTimer = setTimeout(() => this.#end('timed out'), 2 * this.#heartbeat);

    if (type === 'CLIENT_VARS') {
      clearTimeout(this.#answerTimer);
      this.#joinedAt = Date.now();
      this.#options.onWelcome(data, offeredPass);
    } else if (type === 'NEW_LINES') {
      if (this.#lineID && data.lines.some(({id}) => id === this.#lineID)) {
        clearTimeout(this.#answerTimer);
        this.#lineID = undefined;
      }
      this.#options.onLines(data.lines);
    } else if (type === 'REFUSED') {
      this.#end('refused', data.reason);
    }
  }

  /** @param {Ending['how']} how */
  #end(how, reason = '') {
    this.close();
    this.#options.onEnd({how, reason, lineID: this.#lineID, joinedFor: this.joined ? Date.now() - this.#joinedAt : 0});
  }
}

/**
 * @typedef {object} Connection
 * @property {(text: string) => void} add writes a line
 * @property {(id: string) => void} send lets a held or refused line go out, under the present author
 * @property {(id: string) => void} discard drops an unsent line
 * @property {() => string} pass returns a guest's pass, or ""; post it to the server's other routes
 * @property {() => void} dropPass forgets a pass that the server has revoked
 * @property {() => void} reconnect gives every tab a new socket; call it after a login, a logout or consent
 */

const RECONNECT = 'reconnect'; // tabs send each other this, or an author's ID

/**
 * Joins a pad, and stays joined. Each reconnect fetches the cookie first.
 * @param {object} options
 * @param {URL} options.socketURL
 * @param {URL} options.cookieURL a route that Middleware wraps, for GET and POST. Like
 *   any such route it must receive the cookie, or it replaces the author.
 * @param {string} options.padId
 * @param {(me: {userId: string, guest: boolean, passLasts: boolean}, all: Line[]) => void} options.onJoin
 *   runs for each new socket, with all of the pad's lines
 * @param {(added: Line[]) => void} options.onLines
 * @param {(unsent: UnsentLine[]) => void} options.onUnsent gets the lines that the server has not confirmed
 * @param {() => void} options.onOffline
 * @param {(reason: string) => void} options.onRefused ends the retries
 * @param {() => void} [options.onSignIn] runs in place of onOffline when a login is in the way
 * @param {boolean} [options.fetchFirst] makes the first socket fetch too. Set it only where
 *   Middleware may not have served the page, as from a service worker's cache.
 * @param {Partial<typeof WAITS>} [options.waits]
 * @returns {Connection}
 */
export function connect({socketURL, cookieURL, padId, onJoin, onLines, onUnsent, onOffline, onRefused, onSignIn = onOffline, fetchFirst = false, waits: ownWaits}) {
  const waits = {...WAITS, ...ownWaits};
  const waiting = new Waiting(waits);
  const outbox = new Outbox(socketURL, padId, onUnsent);
  const pass = tabValue(`${socketURL} pass`);
  /** @type {PadSocket | undefined} */
  let socket;
  let cancel = () => {}; // the fetch or the delay before the next socket
  /** @type {BroadcastChannel | undefined} */
  let otherTabs;
  let wasGuest = false; // on the latest socket that was answered

  const flush = () => socket?.offer(outbox.next());

  function stop() {
    cancel();
    socket?.close();
    socket = undefined;
  }

  async function open({fetches = true, acceptsGuest = false} = {}) {
    stop();
    const route = fetches ? await askRoute() : 'unasked';
    if (route === 'cancelled') return;
    if (route === 'down' && !waiting.takeBlindSocket()) return retry(false);
    socket = new PadSocket(socketURL, {
      padId, pass: pass.get, heartbeat: waits.heartbeat, patience: waiting.patience,
      onWelcome: (welcome, offeredPass) => join(welcome, offeredPass, acceptsGuest || (wasGuest && route === 'up')),
      onLines(lines) {
        outbox.remove(lines);
        flush();
        onLines(lines);
      },
      onEnd: (ending) => recover(ending, route === 'login'),
    });
  }

  async function askRoute() {
    const fetching = new AbortController();
    let cancelled = false;
    cancel = () => ((cancelled = true), fetching.abort());
    setTimeout(() => fetching.abort(), waiting.patience);
    const route = await fetchCookie(cookieURL, fetching.signal);
    return cancelled ? 'cancelled' : route;
  }

  /**
   * @param {Welcome} welcome
   * @param {string} offeredPass
   * @param {boolean} acceptsGuest
   */
  function join({userId, guest = false, pass: given = '', lines = []}, offeredPass, acceptsGuest) {
    waiting.allowSocket();
    wasGuest = guest;
    // Frames of one tab share the storage, so the first pass stays, and all use that.
    if (!guest || !pass.get()) pass.set(given);
    const anotherFrameWasFirst = pass.get() !== given && pass.get() !== offeredPass;
    // A guest's cookie may only be missing: deleted, expired, or never set for a page
    // that Back brought from a cache. It can go just after a fetch, too. So cookies are
    // off only if the server says "guest" both before and after one.
    if (anotherFrameWasFirst || (guest && !acceptsGuest)) return open({acceptsGuest: true});

    // A socket keeps its author when the cookie changes. So a tab that finds a new
    // author, as after "Forget me", tells the others to open new sockets.
    if (!guest && userId !== outbox.author) otherTabs?.postMessage(userId);
    outbox.remove(lines);
    outbox.joinAs(userId);
    onJoin({userId, guest, passLasts: pass.lasts()}, lines);
    flush();
  }

  /**
   * @param {Ending} ending
   * @param {boolean} behindLogin
   */
  function recover({how, reason, lineID, joinedFor}, behindLogin) {
    socket = undefined;
    if (how === 'refused') {
      if (!lineID) return onRefused(reason);
      outbox.refuse(lineID, reason);
      return open();
    }
    if (lineID) outbox.countDrop(lineID);
    waiting.afterSocket(joinedFor, how === 'timed out');
    retry(behindLogin && joinedFor === 0);
  }

  /** @param {boolean} needsSignIn */
  function retry(needsSignIn) {
    // A login may set a cookie for each request that it turns away, so those are rare.
    const timer = setTimeout(open, needsSignIn ? waits.socketGap : waiting.nextDelay());
    cancel = () => clearTimeout(timer);
    (needsSignIn ? onSignIn : onOffline)();
  }

  /** @param {boolean} fetches */
  function openNow(fetches) {
    waiting.startOver();
    open({fetches});
  }

  function listenToTabs() {
    try {
      otherTabs = new BroadcastChannel(socketURL.href);
      otherTabs.onmessage = ({data}) => {
        if (data === outbox.author) return;
        outbox.doubtAuthor();
        // A tab that names an author has the cookie. If this one fetched too, a route that
        // never sees the cookie would make the two replace each other's author for ever.
        openNow(data === RECONNECT || (fetchFirst && !outbox.author));
      };
    } catch {
      // Cookies are blocked, so the tabs share no author.
    }
  }

  // Back can revive a page only if nothing reached it while it was hidden.
  addEventListener('pagehide', () => {
    stop();
    otherTabs?.close();
  });
  addEventListener('pageshow', ({persisted}) => {
    if (!persisted) return;
    listenToTabs();
    openNow(true);
  });
  addEventListener('online', () => socket?.joined || openNow(true));
  setInterval(() => socket?.joined && fetchCookie(cookieURL, AbortSignal.timeout(waits.longestPatience)), waits.renewal);
  listenToTabs();
  openNow(fetchFirst);

  return {
    add(text) {
      outbox.add(text);
      flush();
    },
    send(id) {
      outbox.release(id);
      flush();
    },
    discard: (id) => outbox.remove([{id}]),
    pass: pass.get,
    dropPass: () => pass.set(''),
    reconnect() {
      otherTabs?.postMessage(RECONNECT);
      outbox.doubtAuthor();
      openNow(true);
    },
  };
}
