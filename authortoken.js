// The browser's half of authortoken: it keeps a page's sockets with the right author.
//
//   const author = await keepAuthor('/hello', {onChange});
//   const socket = new author.WebSocket('/socket');
//
// Who the visitor is gets settled over HTTP, and a socket only confirms it. Each socket
// carries a claim, which the server refuses if it is no longer true. The script then asks
// again, and your code reconnects as after any drop. The script never sees a token.
//
// Three rules decide the details:
//
//   1. A first answer is not a change. It only says whom the page has been all along.
//   2. Looking is not writing. A late answer that sets the cookie would undo a logout, so
//      most requests only look.
//   3. The sockets are ordinary sockets, and close() ends all that the script does.
//
// Keeper holds the state, and the rest of this file serves it. doc/browser.md is the manual,
// and doc/design.md specifies the formats.

/** @typedef {'ok' | 'down' | 'login'} Outcome of a refresh; 'login' means that one is in the way */

/**
 * @typedef {object} Author
 * @property {typeof WebSocket} WebSocket carries the claim, and refreshes when it closes
 * @property {(input: RequestInfo | URL, init?: RequestInit) => Promise<Response>} fetch carries the claim and the cookie to the hello route's origin, refreshes after a 403, and is aborted when the author changes
 * @property {() => string} claim is for a library that can use neither; call it for each connection or request
 * @property {() => string} id returns the fingerprint of the visitor's token, or "" while that is not known
 * @property {(listener: () => void) => () => void} subscribe runs the listener whenever id() changes, until its result is called
 * @property {() => Promise<Outcome>} refresh asks the hello route, after a pause if that has just failed
 * @property {<T>(request: () => Promise<T>) => Promise<T>} change runs a login or logout, and then refreshes; the request must not await a refresh
 * @property {() => string} pass returns a guest's pass, or ""
 * @property {() => Promise<Outcome>} dropPass forgets this page's pass, and refreshes
 * @property {() => void} close ends the sockets and all other work; only change() and dropPass() still act, so that no logout is lost
 */

/**
 * @typedef {object} Answer of the hello route
 * @property {string} [nonce]
 * @property {number} [maxAge] is the cookie's lifetime in seconds; an older server gives none
 * @property {string} [fingerprint] of the cookie that arrived
 * @property {string} [pass] of a new guest
 * @property {string} [passFingerprint] of that guest's token; an older server gives none
 */

// All times are in milliseconds.
const DAY = 86_400_000;
const TURN = 10_000; // the longest wait for other tabs, and the longest turn of a refresh or a change
const FIRST_PAUSE = 250; // after a failed refresh; it doubles each time
const LONGEST_PAUSE = 10_000;
const LOGIN_PAUSE = 30_000; // a login may set a cookie for each request that it turns away
const JUST_AFTER = 2000; // two events that are closer than this count as one
const CLOCK_CHECK = 60_000; // between readings of the wall clock, which alone runs on in a sleep

/**
 * Finds out who the visitor is, and keeps that up to date. It also resolves if the route is down.
 * @param {string | URL} helloURL where HelloHandler is served
 * @param {object} [options]
 * @param {() => void} [options.onChange] runs when the author changes, before any listener, and before any socket opens as the new one
 * @param {number} [options.renewEvery] the most milliseconds between renewals of the cookie; a day by default
 * @returns {Promise<Author>}
 */
export async function keepAuthor(helloURL, {onChange = () => {}, renewEvery = DAY} = {}) {
  if (typeof document === 'undefined') {
    throw new Error('authortoken: call keepAuthor in the page, and not in a worker or on a server');
  }
  if (!(renewEvery > 0)) {
    throw new RangeError('authortoken: renewEvery must be a positive number of milliseconds');
  }
  const keeper = new Keeper(new HelloRoute(helloURL), renewEvery);
  await keeper.refresh();
  keeper.onChange = onChange; // until now, the page had no author to change from
  return {
    WebSocket: socketClass(keeper),
    fetch: (input, init) => keeper.fetch(input, init),
    claim: () => keeper.claim(),
    id: () => keeper.id(),
    subscribe: (listener) => keeper.subscribe(listener),
    refresh: () => keeper.refresh(),
    change: (request) => keeper.change(request),
    pass: () => keeper.pass(),
    dropPass: () => keeper.dropPass(),
    close: () => keeper.close(),
  };
}

/** Whom a page takes its visitor for. There are four states, and each has its claim. */
class Visitor {
  /**
   * @param {'unknown' | 'none' | 'guest' | 'cookie'} state
   * @param {string} claim without its prefix
   * @param {string} id
   */
  constructor(state, claim, id) {
    this.state = state;
    this.claim = claim;
    this.id = id;
  }
}

/** The route has not answered yet. A socket gets in as whoever the cookie is. */
const UNKNOWN = new Visitor('unknown', 'unknown', '');
/** No socket gets in. */
const NOBODY = new Visitor('none', 'none', '');

/** It equals no fingerprint, so each page that hears it looks for itself. */
const ANY_COOKIE = 'changed';

/** Keeps one page's visitor. It has a method for each call of the page, and for each event. */
class Keeper {
  /** @type {(() => void) | undefined} */
  onChange;

  #visitor;
  /** @type {string | undefined} the latest answer's fingerprint, or "" if it had none */
  #cookie;
  /** @type {Set<WebSocket>} */
  #sockets = new Set();
  #requests = new Requests();
  #changeRequests = 0; // how many requests of change() are running
  /** @type {Set<{listener: () => void}>} */
  #subscriptions = new Set();
  #passAtClose = '';
  #isAway = false; // between pagehide and pageshow
  #closing = new AbortController();

  #route;
  #lockName;
  #stored;
  #refreshes;
  #renewal;
  #cookieChannel; // on which tabs post the fingerprint that they have found, or ANY_COOKIE
  #changeNews; // to which the page listens while its visitor is unknown

  /**
   * @param {HelloRoute} route
   * @param {number} renewEvery
   */
  constructor(route, renewEvery) {
    const closed = this.#closing.signal;
    this.#route = route;
    this.#lockName = `authortoken ${route.name}`;
    this.#stored = new TabStore(route.name);
    this.#visitor = this.#stored.guest() ?? UNKNOWN;
    this.#refreshes = new Refreshes(this.#lockName, () => this.#settle(), closed);
    this.#renewal = new Renewal(renewEvery, () => this.refresh(), closed);
    this.#cookieChannel = new Channel(this.#lockName, (cookie) => this.#onCookieElsewhere(cookie));
    this.#changeNews = new ChangeNews(`authortoken change ${route.name}`, () => this.#endUnknown());

    this.#cookieChannel.listen();
    if (this.#visitor === UNKNOWN) {
      this.#changeNews.listen();
    }
    addEventListener('pagehide', (event) => this.#onPageHide(event), {signal: closed});
    addEventListener('pageshow', (event) => this.#onPageShow(event), {signal: closed});
    addEventListener('online', () => this.#refreshes.endPause(), {signal: closed});
    document.addEventListener('visibilitychange', () => this.#onVisibilityChange(), {signal: closed});
  }

  claim() {
    return `authortoken.${this.#visitor.claim}`;
  }

  id() {
    return this.#visitor.id;
  }

  pass() {
    return this.#visitor.state === 'guest' ? this.#visitor.claim : '';
  }

  /** @param {() => void} listener */
  subscribe(listener) {
    const subscription = {listener};
    this.#subscriptions.add(subscription);
    return () => {
      this.#subscriptions.delete(subscription);
    };
  }

  /** @param {WebSocket} socket which carries the present claim */
  track(socket) {
    this.#sockets.add(socket);
    socket.addEventListener('close', () => this.#onSocketClose(socket));
  }

  /**
   * @param {RequestInfo | URL} input
   * @param {RequestInit} [init]
   */
  async fetch(input, init) {
    const request = new Request(input, init);
    const options = claimOptions(request, this.claim(), this.#route.origin);
    const mayBeLogout = this.#changeRequests > 0 && request.method !== 'GET';
    const isSpared = mayBeLogout || request.keepalive;
    const response = await (isSpared ? fetch(request, options) : this.#requests.send(request, options));
    if (response.status === 403) {
      this.refresh(); // the server may have refused its claim
    }
    return response;
  }

  refresh() {
    return this.#refreshes.askFor();
  }

  /**
   * @template T
   * @param {() => Promise<T>} request
   */
  async change(request) {
    // The other tabs hear once this page has its next cookie, or they might each make one.
    const tellTabs = () => this.#cookieChannel.post(ANY_COOKIE);
    addEventListener('pagehide', tellTabs);
    this.#announceChange();
    try {
      return await this.#inTurn(request);
    } finally {
      this.#announceChange(); // for pages that have loaded meanwhile
      await this.#refreshes.askNow();
      removeEventListener('pagehide', tellTabs);
      tellTabs();
    }
  }

  dropPass() {
    const last = this.#visitor;
    this.#stored.forget(this.pass() || this.#passAtClose);
    if (last.state === 'guest') {
      this.#become(NOBODY); // so the old guest stays out even if the refresh fails
      this.#tellSubscribers(last.id);
    }
    return this.#refreshes.askNow();
  }

  close() {
    this.#passAtClose ||= this.pass();
    this.#closing.abort();
    this.#cookieChannel.stop();
    this.#become(NOBODY);
    this.#closeSockets();
  }

  #isClosed() {
    return this.#closing.signal.aborted;
  }

  /** @param {WebSocket} socket */
  #onSocketClose(socket) {
    const closedByScript = !this.#sockets.delete(socket);
    if (!closedByScript && !this.#isAway) {
      this.refresh(); // the server may have refused its claim
    }
  }

  /** @param {string} cookie */
  #onCookieElsewhere(cookie) {
    if (cookie !== this.#cookie) {
      this.#refreshes.askNow();
    }
  }

  /**
   * A message or the lock would evict the page from the back-forward cache, so it stops listening,
   * and refreshes only when it is back. Its sockets stay, as the page may still be sending.
   * @param {PageTransitionEvent} event
   */
  #onPageHide(event) {
    this.#isAway = true;
    this.#cookieChannel.stop();
    if (event.persisted && this.#visitor === UNKNOWN) {
      this.#changeNews.suspend();
    }
  }

  /** @param {PageTransitionEvent} event */
  #onPageShow(event) {
    if (!event.persisted) {
      return;
    }
    this.#isAway = false;
    this.#cookieChannel.listen();
    if (this.#visitor === UNKNOWN) {
      this.#changeNews.resume();
    }
    this.#refreshes.askNow();
  }

  // No channel tells of a plain form, another origin's page or a deleted cookie.
  #onVisibilityChange() {
    if (document.visibilityState === 'visible') {
      this.#refreshes.askCasually();
    }
  }

  /**
   * @template T
   * @param {() => Promise<T>} request of the page, which may never end
   */
  async #inTurn(request) {
    const unlock = await lock(this.#lockName);
    const timer = setTimeout(() => {
      this.#route.warn(SLOW_CHANGE);
      unlock();
    }, TURN);
    this.#changeRequests++;
    try {
      return await request();
    } finally {
      this.#changeRequests--;
      clearTimeout(timer);
      unlock();
    }
  }

  #announceChange() {
    this.#changeNews.announce();
    this.#endUnknown();
  }

  // An unknown visitor's next socket would get in as the next author, with the last one's edits.
  #endUnknown() {
    if (this.#visitor === UNKNOWN) {
      this.#become(NOBODY);
    }
  }

  /**
   * Does one refresh, in its turn.
   * @returns {Promise<Outcome>}
   */
  async #settle() {
    const passBefore = this.#stored.pass();
    const limit = new TimeLimit(TURN, this.#closing.signal);
    // The race is for a page that has replaced fetch with one that ignores the signal.
    const result = await Promise.race([this.#ask(limit.signal), limit.reached.then(() => TOO_SLOW)]);
    limit.cancel();
    if (this.#isClosed()) {
      return 'down';
    }
    if (result instanceof Failure) {
      this.#route.warn(result);
      return result.outcome;
    }
    this.#renewal.schedule();
    this.#adopt(result, passBefore);
    return 'ok';
  }

  /**
   * Asks until an answer names a cookie, or it is sure that the browser keeps none.
   * @param {AbortSignal} signal
   * @returns {Promise<Answer | Failure>}
   */
  async #ask(signal) {
    if (!this.#renewal.isDue()) {
      const looked = await this.#route.ask({write: 'no'}, signal);
      if (looked instanceof Failure || looked.fingerprint) {
        return looked;
      }
      this.#renewal.makeDue(); // so that on a slow link, the next try need not look first
    }

    const sentAt = new Moment();
    const written = await this.#route.ask({}, signal);
    if (written instanceof Failure) {
      return written;
    }
    const last = written.fingerprint ? written : await this.#lookAfterWrite(signal);
    if (!(last instanceof Failure)) {
      this.#renewal.done(sentAt, written.maxAge);
    }
    return last;
  }

  /**
   * Finds out whether a write has set a cookie. If not, the visitor is a guest.
   * @param {AbortSignal} signal
   */
  async #lookAfterWrite(signal) {
    if (this.#stored.pass()) {
      return this.#route.ask({write: 'no'}, signal);
    }
    const result = await this.#route.ask({write: 'no', guest: 'new'}, signal);
    const isEmpty = !(result instanceof Failure) && !result.fingerprint && !result.pass;
    if (isEmpty) {
      this.#route.warn(NO_COOKIE_OR_PASS);
    }
    return result;
  }

  /**
   * @param {Answer} answer
   * @param {string} passBefore is what the tab held when it asked; a late answer says nothing of a newer one
   */
  #adopt({fingerprint = '', pass = '', passFingerprint = ''}, passBefore) {
    this.#tellTabs(fingerprint);
    const last = this.#visitor;
    if (fingerprint) {
      this.#stored.forget(passBefore);
      this.#become(new Visitor('cookie', `c.${fingerprint}`, fingerprint));
    } else {
      this.#stored.keepFirstGuest(pass, passFingerprint);
      this.#become(this.#stored.guest() ?? NOBODY);
    }

    const isChange = last !== UNKNOWN && this.#visitor.claim !== last.claim;
    if (isChange && this.onChange) {
      this.#stored.noteChange();
      this.#callBack(this.onChange);
    }
    this.#tellSubscribers(last.id);
  }

  /** @param {Visitor} next who is not UNKNOWN */
  #become(next) {
    const claimChanges = next.claim !== this.#visitor.claim;
    this.#visitor = next;
    this.#changeNews.stop();
    if (claimChanges) {
      this.#closeSockets();
    }
  }

  #closeSockets() {
    const sockets = [...this.#sockets];
    this.#sockets.clear();
    for (const socket of sockets) {
      socket.close();
    }
    this.#requests.abort();
  }

  /** @param {string} cookie */
  #tellTabs(cookie) {
    // If the page's own route loses the cookie, tabs that reload in onChange would chase each other.
    const mayBeChasing = this.#cookie === undefined && this.#stored.changedJustBeforeLoad();
    if (cookie !== this.#cookie && !mayBeChasing) {
      this.#cookieChannel.post(cookie);
    }
    this.#cookie = cookie;
  }

  /** @param {string} lastID */
  #tellSubscribers(lastID) {
    if (this.#visitor.id === lastID) {
      return;
    }
    for (const subscription of [...this.#subscriptions]) {
      if (this.#subscriptions.has(subscription)) { // or an earlier listener has ended it
        this.#callBack(subscription.listener);
      }
    }
  }

  /** @param {() => void} callback of the page, whose error is reported and stops nothing here */
  #callBack(callback) {
    if (this.#isClosed()) {
      return;
    }
    try {
      callback();
    } catch (error) {
      queueMicrotask(() => {
        throw error;
      });
    }
  }
}

/**
 * @param {Keeper} keeper
 * @returns {typeof WebSocket}
 */
function socketClass(keeper) {
  return class extends WebSocket {
    /**
     * @param {string | URL} url
     * @param {string | Iterable<string>} [protocols]
     */
    constructor(url, protocols) {
      const own = typeof protocols === 'string' ? [protocols] : (protocols ?? []);
      const offered = new Set([...own, 'authortoken', keeper.claim()]);
      super(socketURL(url), [...offered]);
      keeper.track(this);
    }
  };
}

/**
 * Resolves a socket's URL, since browsers from before 2024 take only a whole one with ws or wss.
 * @param {string | URL} url
 */
function socketURL(url) {
  try {
    return new URL(url, document.baseURI).href.replace(/^http/, 'ws');
  } catch {
    return url; // WebSocket throws its own error for it
  }
}

/**
 * Returns the options that add the claim and the cookie to a request. A guest's claim holds
 * their pass, so they also keep the request from being redirected to another origin.
 * @param {Request} request
 * @param {string} claim
 * @param {string} origin of the hello route
 * @returns {RequestInit}
 */
function claimOptions(request, claim, origin) {
  if (new URL(request.url).origin !== origin) {
    throw new TypeError(`authortoken: author.fetch sends the claim only to ${origin}; use fetch for other origins`);
  }
  const headers = new Headers(request.headers);
  headers.set('Authortoken-Claim', claim);
  const {referrer, referrerPolicy, redirect} = request; // any options would reset the first two
  /** @type {RequestInit} */
  const options = {headers, credentials: 'include', referrer, referrerPolicy};
  if (origin === window.origin) {
    // In this mode, a page's policy of no-referrer would make Firefox send "Origin: null".
    return {...options, mode: 'same-origin', referrerPolicy: referrerPolicy || 'same-origin'};
  }
  return {...options, mode: 'cors', redirect: redirect === 'follow' ? 'error' : redirect};
}

/** The requests whose answers may still be arriving. */
class Requests {
  /** @type {Set<AbortController>} */
  #running = new Set();
  /** @type {FinalizationRegistry<() => void>} No event tells that a body has ended, but one that is garbage has. */
  #bodies = new FinalizationRegistry((forget) => forget());

  /**
   * @param {Request} request
   * @param {RequestInit} options
   */
  async send(request, options) {
    const {signal, forget} = this.#track(request);
    try {
      const response = await fetch(request, {...options, signal});
      if (response.body) {
        this.#bodies.register(response.body, forget);
      } else {
        forget();
      }
      return response;
    } catch (error) {
      forget();
      throw error;
    }
  }

  abort() {
    for (const controller of [...this.#running]) {
      controller.abort();
    }
    this.#running.clear();
  }

  /** @param {Request} request */
  #track(request) {
    const controller = new AbortController();
    const abort = () => controller.abort(request.signal.reason);
    this.#running.add(controller);
    request.signal.addEventListener('abort', abort);
    if (request.signal.aborted) {
      abort();
    }
    const forget = () => {
      this.#running.delete(controller);
      request.signal.removeEventListener('abort', abort);
    };
    return {signal: controller.signal, forget};
  }
}

/** Decides when refreshes run: one at a time, each in its turn, and with a pause after a failure. */
class Refreshes {
  /** @type {'idle' | 'running' | 'pausing'} */
  #state = 'idle';
  /** @type {Pending<Outcome> | undefined} the refresh that has not sent anything yet, and so can serve more callers */
  #next;
  #nextMustSucceed = false;
  #skipsPause = false; // there was news after the running refresh had started
  #pause = 0;
  #lastStart = -Infinity;

  #lockName;
  #refresh;
  #closed;
  #pauseTimer;
  #casualTimer;

  /**
   * @param {string} lockName
   * @param {() => Promise<Outcome>} refresh
   * @param {AbortSignal} closed
   */
  constructor(lockName, refresh, closed) {
    this.#lockName = lockName;
    this.#refresh = refresh;
    this.#closed = closed;
    this.#pauseTimer = new Timer(() => this.endPause(), closed);
    this.#casualTimer = new Timer(() => this.#queue(), closed);
    closed.addEventListener('abort', () => this.#next?.resolve('down'));
  }

  /** Returns the outcome of a refresh that starts after the call. A failed one is tried again. */
  askFor() {
    this.#nextMustSucceed = true;
    return this.#queue();
  }

  /** Is askFor without the pause, for when there is news. */
  askNow() {
    this.#pause = 0;
    this.endPause();
    return this.askFor();
  }

  /** Asks for a refresh that is not tried again, and keeps its distance from the last one. */
  askCasually() {
    this.#casualTimer.start(this.#lastStart + JUST_AFTER - performance.now());
  }

  endPause() {
    if (this.#state === 'pausing') {
      this.#pauseTimer.stop();
      this.#goOn();
    } else {
      this.#skipsPause = true;
    }
  }

  /** @returns {Promise<Outcome>} */
  #queue() {
    if (this.#closed.aborted) {
      return Promise.resolve('down');
    }
    this.#next ??= new Pending();
    if (this.#state === 'idle') {
      this.#pauseFor(0); // so that all listeners of one event share a refresh
    }
    return this.#next.promise;
  }

  #goOn() {
    if (this.#next && !this.#closed.aborted) {
      this.#state = 'running';
      this.#run(this.#next);
    } else {
      this.#state = 'idle';
    }
  }

  /** @param {Pending<Outcome>} callers */
  async #run(callers) {
    const unlock = await lock(this.#lockName, this.#closed);
    const mustSucceed = this.#nextMustSucceed;
    this.#next = undefined;
    this.#nextMustSucceed = false;
    this.#skipsPause = false;
    this.#casualTimer.stop();
    this.#lastStart = performance.now();

    const outcome = this.#closed.aborted ? 'down' : await this.#refresh();
    unlock();
    callers.resolve(outcome);
    if (outcome === 'ok') {
      this.#pause = 0;
      this.#goOn();
      return;
    }
    this.#backOff(outcome);
    if (mustSucceed) {
      this.askFor();
    }
    if (this.#skipsPause) {
      this.endPause();
    }
  }

  /** @param {'down' | 'login'} outcome */
  #backOff(outcome) {
    const doubled = Math.max(2 * this.#pause, FIRST_PAUSE);
    this.#pause = outcome === 'login' ? LOGIN_PAUSE : Math.min(doubled, LONGEST_PAUSE);
    // The random part keeps a restarted server's visitors from all coming at once.
    this.#pauseFor(this.#pause * (1 + Math.random() / 4));
  }

  /** @param {number} time */
  #pauseFor(time) {
    this.#state = 'pausing';
    this.#pauseTimer.start(time);
  }
}

/** Knows when the cookie is due to be written again. It is due at first. */
class Renewal {
  /** @type {Moment | undefined} */
  #lastWrite;
  #lifetime = Infinity;

  #every;
  #onDue;
  #timer;

  /**
   * @param {number} every
   * @param {() => void} onDue
   * @param {AbortSignal} closed
   */
  constructor(every, onDue, closed) {
    this.#every = every;
    this.#onDue = onDue;
    this.#timer = new Timer(() => this.#check(), closed);
  }

  isDue() {
    return this.#timeLeft() <= 0;
  }

  makeDue() {
    this.#lastWrite = undefined;
  }

  /**
   * @param {Moment} sentAt
   * @param {number | undefined} maxAge in seconds
   */
  done(sentAt, maxAge) {
    this.#lastWrite = sentAt;
    if (maxAge) {
      this.#lifetime = 1000 * maxAge;
    }
  }

  /** Has onDue called once, when a renewal is due. */
  schedule() {
    this.#timer.start(Math.ceil(Math.min(this.#timeLeft(), CLOCK_CHECK)));
  }

  #check() {
    if (this.isDue()) {
      this.#onDue();
    } else {
      this.schedule();
    }
  }

  #timeLeft() {
    if (!this.#lastWrite) {
      return 0;
    }
    return Math.min(this.#every, this.#lifetime / 2) - this.#lastWrite.age();
  }
}

/** Speaks HTTP to the hello route, and tells the developer what goes wrong there. */
class HelloRoute {
  #url;
  /** @type {Set<string>} */
  #causesSeen = new Set();

  /** @param {string | URL} url */
  constructor(url) {
    this.#url = new URL(url, document.baseURI);
    // A relative URL inherits these from the page's, and fetch refuses them.
    this.#url.username = '';
    this.#url.password = '';
    /** The route's name in locks, channels, storage keys and warnings. */
    this.name = this.#url.origin + this.#url.pathname;
    this.origin = this.#url.origin;
  }

  /**
   * @param {{write?: 'no', guest?: 'new'}} query
   * @param {AbortSignal} signal
   * @returns {Promise<Answer | Failure>}
   */
  async ask(query, signal) {
    // An answer that a cache replays lacks this value. It could give two guests one pass.
    const nonce = crypto.getRandomValues(new Uint32Array(3)).join('-');
    const url = new URL(this.#url);
    for (const [name, value] of Object.entries({nonce, ...query})) {
      url.searchParams.set(name, value);
    }

    // If fetch followed a redirect at once, another site's login would look like an outage.
    let response = await send(url, 'manual', signal);
    const redirects = response?.type === 'opaqueredirect';
    if (redirects) {
      response = await send(url, 'follow', signal); // it may only lead to the route
    }
    /** @type {Answer | null | undefined} */
    const answer = await response?.json().catch(() => undefined);

    if (signal.aborted) {
      return TOO_SLOW;
    }
    if (!response) {
      return redirects ? REDIRECTS : NO_ANSWER;
    }
    if (response.ok && answer?.nonce) {
      return answer.nonce === nonce ? answer : REPLAYED;
    }
    return redirects && response.status < 500 ? REDIRECTS : failureOf(response.status);
  }

  /** @param {Failure} failure which is reported once */
  warn({cause, fix}) {
    if (!this.#causesSeen.has(cause)) {
      this.#causesSeen.add(cause);
      console.warn(`authortoken: ${this.name} ${cause}. ${fix}`);
    }
  }
}

/**
 * @param {URL} url
 * @param {RequestRedirect} redirect
 * @param {AbortSignal} signal
 * @returns {Promise<Response | undefined>}
 */
async function send(url, redirect, signal) {
  // In a frame, only a POST is sure to leave the visitor's own cookie alone.
  const method = window.top === window ? 'GET' : 'POST';
  try {
    // Some monitoring scripts replace fetch with one that takes only a string.
    return await fetch(url.href, {method, redirect, signal, credentials: 'include'});
  } catch {
    return undefined;
  }
}

/** What went wrong at the hello route, in words for the developer. */
class Failure {
  /**
   * @param {'down' | 'login'} outcome
   * @param {string} cause which follows the route's URL
   * @param {string} fix
   */
  constructor(outcome, cause, fix) {
    this.outcome = outcome;
    this.cause = cause;
    this.fix = fix;
  }
}

const SERVE_IT = 'Check the URL that keepAuthor is given. Serve HelloHandler there, for GET and POST, and have any proxy pass the query on.';
const CHECK_SERVER = 'If this goes on, check the server and any proxy in front of it.';
const SIGN_IN = 'If a login is in front of the route, the visitor must sign in again.';

const NO_ANSWER = new Failure('down', 'gave no answer that this page may read',
  'Check the network and the server. A page on another origin must be in Config.TrustedOrigins, and its Content Security Policy must allow the route.');
const TOO_SLOW = new Failure('down', 'gave no answer within ten seconds', CHECK_SERVER);
const REDIRECTS = new Failure('login', 'redirects to something other than HelloHandler', `${SIGN_IN} Otherwise, correct the URL.`);
const REPLAYED = new Failure('down', 'gave the answer to an earlier request', 'Keep the route out of caches and service workers.');
const NO_COOKIE_OR_PASS = new Failure('down', 'got no cookie and gave no pass, so no socket gets in',
  'Wrap the route in Middleware, and set Config.Guests for browsers that keep no cookie.');
const SLOW_CHANGE = new Failure('down', 'is asked again, although the request of change() has not ended after ten seconds',
  'That request must not await refresh(), dropPass() or another change().');

/** @param {number} status of a response that is not the route's answer */
function failureOf(status) {
  const cause = `answered with status ${status}`;
  if (status === 401) {
    return new Failure('login', cause, SIGN_IN);
  }
  if (status === 403) {
    return new Failure('down', cause, 'Exempt the route from any CSRF filter, and have any proxy pass Host and Origin on.');
  }
  if (status === 429) {
    return new Failure('down', cause, 'If this goes on, raise the rate limit for the route.');
  }
  if (status >= 500) {
    return new Failure('down', cause, CHECK_SERVER);
  }
  if (status === 200) {
    return new Failure('down', `${cause} and a body that is not HelloHandler's, such as an app's fallback page`, SERVE_IT);
  }
  return new Failure('down', cause, SERVE_IT);
}

/** What the script keeps for as long as the tab lasts. The tab's frames share it. */
class TabStore {
  #passKey;
  #guestKey;
  #changedKey;

  /** @param {string} route */
  constructor(route) {
    this.#passKey = `authortoken pass ${route}`;
    this.#guestKey = `authortoken guest ${route}`;
    this.#changedKey = `authortoken changed ${route}`;
  }

  pass() {
    const stored = readItem(this.#passKey);
    return /^g\.[0-9A-Za-z]{20}$/.test(stored) ? stored : '';
  }

  /** @returns {Visitor | undefined} */
  guest() {
    const pass = this.pass();
    if (!pass) {
      return undefined;
    }
    // An older script may have replaced the pass, and left the ID of the last one.
    const [owner, id] = readItem(this.#guestKey).split(' ');
    const hasID = owner === pass && /^[0-9a-f]{16}$/.test(id);
    return new Visitor('guest', pass, hasID ? id : '');
  }

  /**
   * Stores a pass, unless another frame has got one first.
   * @param {string} pass or ""
   * @param {string} id or ""
   */
  keepFirstGuest(pass, id) {
    if (pass && !this.pass()) {
      writeItem(this.#guestKey, id && `${pass} ${id}`);
      writeItem(this.#passKey, pass);
    }
  }

  /**
   * Forgets a pass, but not a newer one that the tab has got in another frame, or before Back.
   * @param {string} pass
   */
  forget(pass) {
    if (this.pass() === pass) {
      writeItem(this.#passKey, '');
      writeItem(this.#guestKey, '');
    }
  }

  noteChange() {
    writeItem(this.#changedKey, String(Date.now()));
  }

  /** Reports whether it may have been onChange that loaded this page. */
  changedJustBeforeLoad() {
    const loadedAt = Date.now() - performance.now();
    return Math.abs(loadedAt - Number(readItem(this.#changedKey))) < JUST_AFTER;
  }
}

/** @type {Map<string, string>} what sessionStorage did not take, and so lasts only as long as the page */
const unstored = new Map();

/** @param {string} key */
function readItem(key) {
  return unstored.get(key) ?? unlessBlocked(() => sessionStorage.getItem(key)) ?? '';
}

/**
 * @param {string} key
 * @param {string} value or "" to delete it
 */
function writeItem(key, value) {
  try {
    if (value) {
      sessionStorage.setItem(key, value);
    } else {
      sessionStorage.removeItem(key);
    }
    unstored.delete(key);
  } catch {
    unstored.set(key, value);
  }
}

/**
 * Tells pages that a change() starts or ends. One that is in the back-forward cache hears no
 * channel. So it leaves a mark in localStorage, which the next change() takes away.
 */
class ChangeNews {
  /** @type {string | null | undefined} null if the storage is full, and undefined if it is blocked */
  #mark;
  #name;
  #onNews;
  #channel;

  /**
   * @param {string} name of both the channel and the mark
   * @param {() => void} onNews
   */
  constructor(name, onNews) {
    this.#name = name;
    this.#onNews = onNews;
    this.#channel = new Channel(name, onNews);
  }

  announce() {
    unlessBlocked(() => localStorage.removeItem(this.#name));
    this.#channel.post('change');
  }

  listen() {
    this.#channel.listen();
  }

  stop() {
    this.#channel.stop();
  }

  suspend() {
    this.stop();
    if (!this.#readMark()) { // or another page depends on it too
      unlessBlocked(() => localStorage.setItem(this.#name, String(Date.now())));
    }
    this.#mark = this.#readMark();
  }

  resume() {
    this.listen();
    if (this.#mark === null || this.#readMark() !== this.#mark) {
      this.#onNews();
    }
  }

  #readMark() {
    return unlessBlocked(() => localStorage.getItem(this.#name));
  }
}

/** A BroadcastChannel that can stop and start listening, and does nothing where there is none. */
class Channel {
  /** @type {BroadcastChannel | undefined} */
  #listening;
  #name;
  #onMessage;

  /**
   * @param {string} name
   * @param {(message: string) => void} onMessage
   */
  constructor(name, onMessage) {
    this.#name = name;
    this.#onMessage = onMessage;
  }

  listen() {
    this.#listening ??= this.#open();
    if (this.#listening) {
      this.#listening.onmessage = (event) => this.#onMessage(event.data);
    }
  }

  stop() {
    this.#listening?.close();
    this.#listening = undefined;
  }

  /** @param {string} message */
  post(message) {
    if (this.#listening) {
      this.#listening.postMessage(message);
      return;
    }
    const channel = this.#open();
    channel?.postMessage(message);
    channel?.close();
  }

  #open() {
    return unlessBlocked(() => new BroadcastChannel(this.#name));
  }
}

/**
 * A browser that blocks cookies throws on any use of storage or a channel. So does one that lacks it.
 * @template T
 * @param {() => T} use
 */
function unlessBlocked(use) {
  try {
    return use();
  } catch {
    return undefined;
  }
}

/**
 * Waits for a turn, in this page and across tabs. So two new tabs get one token, and no
 * renewal that is on its way undoes a change().
 * @param {string} name
 * @param {AbortSignal} [closed] ends the wait for other tabs
 * @returns {Promise<() => void>} ends the turn
 */
async function lock(name, closed) {
  const unlockPage = await lockPage(name);
  const unlockTabs = await lockTabs(name, closed);
  return () => {
    unlockTabs();
    unlockPage();
  };
}

/** @type {Map<string, Promise<void>>} for each lock, the end of the last turn that this page has asked for */
const lastTurns = new Map();

/** @param {string} name */
async function lockPage(name) {
  /** @type {Pending<void>} */
  const turn = new Pending();
  const turnBefore = lastTurns.get(name);
  lastTurns.set(name, turn.promise);
  await turnBefore;
  return turn.resolve;
}

/**
 * @param {string} name
 * @param {AbortSignal} [closed]
 */
async function lockTabs(name, closed) {
  /** @type {Pending<void>} */
  const grant = new Pending();
  /** @type {Pending<void>} */
  const turn = new Pending();
  const limit = new TimeLimit(TURN, closed);
  try {
    const request = navigator.locks.request(name, {signal: limit.signal}, () => {
      grant.resolve();
      return turn.promise;
    });
    await Promise.race([grant.promise, request]);
  } catch {
    // Plain HTTP has no locks, blocking cookies blocks them too, and a frozen tab may hold this one.
  }
  limit.cancel();
  return turn.resolve;
}

/**
 * A promise with the function that resolves it.
 * @template T
 */
class Pending {
  /** @type {(value: T) => void} */
  resolve = () => {};
  /** @type {Promise<T>} */
  promise = new Promise((resolve) => {
    this.resolve = resolve;
  });
}

/** A signal that aborts after a time, or with another. Safari 15 has no AbortSignal.timeout. */
class TimeLimit {
  #controller = new AbortController();
  #abort = () => this.#controller.abort();
  signal = this.#controller.signal;
  reached = new Promise((resolve) => this.signal.addEventListener('abort', resolve));
  #timer;
  #closed;

  /**
   * @param {number} time
   * @param {AbortSignal} [closed]
   */
  constructor(time, closed) {
    this.#timer = setTimeout(this.#abort, time);
    this.#closed = closed;
    closed?.addEventListener('abort', this.#abort);
    if (closed?.aborted) {
      this.#abort();
    }
  }

  cancel() {
    clearTimeout(this.#timer);
    this.#closed?.removeEventListener('abort', this.#abort);
  }
}

/** A timeout that can be started again, and never runs after close(). */
class Timer {
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #handle;
  #action;
  #closed;

  /**
   * @param {() => void} action
   * @param {AbortSignal} closed
   */
  constructor(action, closed) {
    this.#action = action;
    this.#closed = closed;
    closed.addEventListener('abort', () => this.stop());
  }

  /** @param {number} delay */
  start(delay) {
    this.stop();
    if (!this.#closed.aborted) {
      this.#handle = setTimeout(this.#action, Math.max(delay, 0));
    }
  }

  stop() {
    clearTimeout(this.#handle);
  }
}

/** A point in time by two clocks. One stops in a sleep, and the other can be set back. */
class Moment {
  #steady = performance.now();
  #wall = Date.now();

  age() {
    return Math.max(performance.now() - this.#steady, Date.now() - this.#wall);
  }
}
