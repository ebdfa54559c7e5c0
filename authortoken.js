// The browser's half of authortoken: it keeps a page's sockets and requests with the right author.
//
//   const author = await keepAuthor('/hello', {onChange});
//   const socket = new author.WebSocket('/socket');
//   await author.fetch('/save', {method: 'POST', body});
//
// The hello route says who the visitor is, and all that the page then does only confirms it.
// Each socket and request carries a claim, which the server refuses if it is no longer true. The
// script then asks the route again, which is called a refresh, and your code reconnects as after
// any drop. The script never sees a token.
//
// Three rules decide the details:
//
//   1. A first answer is a change only if the script knows that the cookie changed. Otherwise
//      it says whom the page has been all along, and disturbs nothing.
//   2. Only writes take turns. A write may set the cookie, so a late one would undo a logout.
//      Most requests only look, and nothing waits for those.
//   3. When in doubt after a change, let the server decide: close the sockets, and the page
//      opens them again with a claim that the server checks.
//
// Identity holds the state, Keeper handles the events, and the rest of this file serves those
// two. doc/browser.md is the manual, and doc/design.md specifies the formats.

/**
 * A refresh ends as 'ok' if the hello route has answered, as 'login' if a login page is in the way,
 * and otherwise as 'down'.
 * @typedef {'ok' | 'down' | 'login'} Outcome
 */

/**
 * An Author keeps a page's sockets and requests with the visitor whom the hello route has named.
 * @typedef {object} Author
 * @property {typeof WebSocket} WebSocket This is the browser's class with the claim added. The script refreshes when such a socket drops, and closes it when the author changes.
 * @property {(input: RequestInfo | URL, init?: RequestInit) => Promise<Response>} fetch Sends a request with the claim and the cookie, to the hello route's origin only. Its `cache` is 'no-store' unless you choose one. A 403, a 502 or a network error starts a refresh, and a change of author aborts the request.
 * @property {() => string} claim Returns the claim, for a library that has its own transport. Call it for each connection or request.
 * @property {() => string} id Returns the fingerprint of the visitor's token, or "" while that is not known.
 * @property {(listener: () => void) => () => void} subscribe Runs the listener whenever id() changes, to or from "" too. Call the result to unsubscribe.
 * @property {() => Promise<Outcome>} refresh Asks the hello route who the visitor is. If the route has just failed, it pauses first.
 * @property {<T>(request: () => Promise<T>) => Promise<T>} change Runs a login or a logout, and then refreshes. The request must not await refresh(), dropPass() or another change().
 * @property {() => string} pass Returns a guest's pass, or "" if the visitor is no guest.
 * @property {() => Promise<Outcome>} dropPass Forgets this page's pass, and refreshes. A guest's id() becomes "" at once, and onChange runs when the next author is known.
 * @property {() => void} close Ends the sockets, requests, timers and callbacks. Only change() and dropPass() still act afterwards, so that no logout is lost.
 */

/**
 * An Answer is the JSON that the hello route sends.
 * @typedef {object} Answer
 * @property {string} [nonce] This repeats the request's nonce.
 * @property {number} [maxAge] This is the cookie's lifetime in seconds. A server may leave it out.
 * @property {string} [fingerprint] This names the cookie that arrived, if one did.
 * @property {string} [pass] This is a new guest's pass.
 * @property {string} [passFingerprint] This names that guest's token. A server may leave it out.
 */

// All times are in milliseconds.
const DAY = 86_400_000;
const ANSWER_LIMIT = 10_000; // for each request to the hello route
const LOCK_LIMIT = 10_000; // on the wait for other tabs
const CHANGE_LIMIT = 10_000; // on the time for which the request of change() keeps others waiting
const FIRST_PAUSE = 250; // after a failed refresh; it doubles each time
const LONGEST_PAUSE = 10_000;
const LOGIN_PAUSE = 30_000; // a login may set a cookie for each request that it turns away
const LAZY_GAP = 2000; // from the start of the last refresh to that of a lazy one
const RELOAD_GAP = 2000; // a page that starts to load this soon after onChange may have been loaded by it
const TIME_TO_GET_IN = 2000; // many servers accept a socket before they refuse it
const CLOCK_CHECK = 60_000; // between readings of the wall clock, which alone runs on in a sleep

/**
 * Finds out who the visitor is, and keeps that up to date. It also resolves if the route is down.
 * @param {string | URL} helloURL This is where HelloHandler is served.
 * @param {object} [options]
 * @param {string | null} [options.claim] Pass what Manager.Claim returned, and the page need not wait for the route.
 * @param {() => void} [options.onChange] This runs when the author has changed, before a subscriber hears the new ID, and before a socket opens as the new author.
 * @param {number} [options.renewEvery] The cookie is renewed after this many milliseconds at most. The default is a day.
 * @returns {Promise<Author>}
 */
export async function keepAuthor(helloURL, {claim, onChange = () => {}, renewEvery = DAY} = {}) {
  if (typeof document === 'undefined') {
    throw new Error('authortoken: call keepAuthor in the page, and not in a worker or on a server');
  }
  if (!(renewEvery > 0)) {
    throw new RangeError('authortoken: renewEvery must be a positive number of milliseconds');
  }
  const keeper = new Keeper(new HelloRoute(helloURL), renewEvery);
  await keeper.start(claim, onChange);
  return {
    WebSocket: socketClass(keeper),
    fetch: (input, init) => keeper.fetch(input, init),
    claim: () => keeper.claim(),
    id: () => keeper.identity.id(),
    subscribe: (listener) => keeper.callbacks.subscribe(listener),
    refresh: () => keeper.refresh(),
    change: (request) => keeper.change(request),
    pass: () => keeper.identity.pass(),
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

/** @param {string} fingerprint */
function cookieVisitor(fingerprint) {
  return new Visitor('cookie', `c.${fingerprint}`, fingerprint);
}

/**
 * Holds a page's visitor, and alone changes it. A page starts as `cookie` if it takes a given claim,
 * or else as `guest` if the tab holds a pass, or else as `unknown`. No step leads back to `unknown`.
 *
 *   method        from      to                     onChange runs
 *   adopt         unknown   cookie, guest or none  no
 *   adopt         the rest  cookie, guest or none  if the claim differs
 *   expectChange  unknown   none                   once an answer names an author
 *   checkPass     guest     none                   once an answer names an author
 *   dropPass      guest     none                   once an answer names an author
 *   close         any       none                   no
 */
class Identity {
  #visitor;
  #ownPass;

  #stored;
  #callbacks;
  #disconnect;

  /**
   * @param {TabStore} stored
   * @param {Callbacks} callbacks
   * @param {() => void} disconnect ends the last visitor's sockets and requests
   */
  constructor(stored, callbacks, disconnect) {
    this.#visitor = stored.guest() ?? UNKNOWN;
    this.#ownPass = this.pass();
    this.#stored = stored;
    this.#callbacks = callbacks;
    this.#disconnect = disconnect;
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

  /** Returns the pass that a logout must drop. Unlike pass(), it outlasts a given claim and close(). */
  ownPass() {
    return this.#ownPass;
  }

  isUnknown() {
    return this.#visitor === UNKNOWN;
  }

  /**
   * Starts from a claim that the server has written into the page, and reports whether it could.
   * @param {string | null | undefined} claim
   */
  takeClaim(claim) {
    // If a route loses the cookie, each such claim is wrong, and reloads in onChange would never end.
    if (!claim || this.#stored.mayBeReloading()) {
      return false;
    }
    const match = /^authortoken\.c\.([0-9a-f]{16})$/.exec(claim);
    if (!match) {
      console.warn('authortoken: the option claim is ignored, as it is not what Manager.Claim returns.');
      return false;
    }
    this.#visitor = cookieVisitor(match[1]);
    return true;
  }

  /**
   * @param {Answer} answer
   * @param {string} passBefore is what the tab held when it asked; a late answer says nothing of a newer one
   */
  adopt({fingerprint = '', pass = '', passFingerprint = ''}, passBefore) {
    const last = this.#visitor;
    if (fingerprint) {
      this.#stored.forget(passBefore);
      this.#visitor = cookieVisitor(fingerprint);
    } else {
      this.#stored.keepFirstGuest(pass, passFingerprint);
      this.#visitor = this.#stored.guest() ?? NOBODY;
    }
    this.#ownPass = this.pass();

    if (last !== UNKNOWN && this.#visitor.claim !== last.claim) {
      this.#disconnect();
      this.#callbacks.tellChange();
    }
    if (this.#visitor.id !== last.id) {
      this.#callbacks.tellSubscribers();
    }
  }

  /** An unknown visitor's next socket would get in as the next author, with the last one's edits. */
  expectChange() {
    if (this.isUnknown()) {
      this.#becomeNobody();
    }
  }

  /** Keeps out a guest whose pass the tab no longer holds, even if the next refresh fails. */
  checkPass() {
    if (this.pass() && this.pass() !== this.#stored.pass()) {
      this.#becomeNobody();
    }
  }

  dropPass() {
    this.#stored.forget(this.#ownPass);
    this.#ownPass = '';
    this.checkPass();
  }

  close() {
    this.#becomeNobody();
  }

  /**
   * Any answer that names an author is then a change, and onChange waits for it. If onChange ran here
   * and reloaded the page, it would cut short a logout that is still being sent. Subscribers cannot
   * wait, since they close the connections that the script does not know.
   */
  #becomeNobody() {
    const last = this.#visitor;
    this.#visitor = NOBODY;
    this.#disconnect();
    if (last.id) {
      this.#callbacks.tellSubscribers();
    }
  }
}

/** Has a method for each call of the page, and for each event. */
class Keeper {
  #closing = new AbortController();
  #isAway = false; // between pagehide and pageshow

  callbacks = new Callbacks(this.#closing.signal);
  identity;
  #sockets = new Sockets(() => this.#onRefusal());
  #requests = new Requests(() => this.#onRefusal(), () => this.#onRequestFailure());
  #refreshes = new Refreshes((signal) => this.#runRefresh(signal), this.#closing.signal);
  #route;
  #stored;
  #renewal;
  #inquiry;
  #tabs;
  #changeSigns;

  /**
   * @param {HelloRoute} route
   * @param {number} renewEvery
   */
  constructor(route, renewEvery) {
    const closed = this.#closing.signal;
    this.#route = route;
    this.#stored = new TabStore(route.name);
    this.identity = new Identity(this.#stored, this.callbacks, () => this.#disconnect());
    this.#renewal = new Renewal(renewEvery, () => this.refresh(), closed);
    this.#inquiry = new Inquiry(route, this.#renewal, this.#stored, closed);
    this.#tabs = new OtherTabs(route.name, {
      onOtherCookie: () => this.#refreshes.queueUrgently(),
      onChangeOver: () => this.#followChange(),
    });
    this.#changeSigns = new ChangeSigns(route.name, this.identity, this.#sockets, this.#tabs);

    this.#listen();
    addEventListener('pagehide', (event) => this.#onPageHide(event), {signal: closed});
    addEventListener('pageshow', (event) => this.#onPageShow(event), {signal: closed});
    addEventListener('online', () => this.#refreshes.skipPause(), {signal: closed});
    document.addEventListener('visibilitychange', () => this.#onVisibilityChange(), {signal: closed});
  }

  /**
   * @param {string | null | undefined} claim
   * @param {() => void} onChange
   */
  async start(claim, onChange) {
    const hasAuthor = this.identity.takeClaim(claim);
    const firstRefresh = this.refresh();
    if (!hasAuthor) {
      await firstRefresh;
    }
    // Until now, the page had no author to change from.
    this.callbacks.onChange = () => {
      this.#stored.noteChange();
      onChange();
      this.#stored.noteChange(); // it may have waited in an alert before it reloaded
    };
  }

  claim() {
    if (this.#isAway) {
      this.#checkMissedNews(); // the page's own listeners may hear of Back first
    }
    return this.identity.claim();
  }

  /** @param {WebSocket} socket which carries the present claim */
  track(socket) {
    this.#sockets.add(socket);
    this.#changeSigns.watch(socket);
  }

  /**
   * @param {RequestInfo | URL} input
   * @param {RequestInit} [init]
   */
  fetch(input, init) {
    return this.#requests.send(input, init, this.claim(), this.#route.origin);
  }

  refresh() {
    return this.#refreshes.queue();
  }

  /**
   * @template T
   * @param {() => Promise<T>} request
   */
  async change(request) {
    // The other tabs refresh once this page has its next cookie, or they might each make one.
    const tellTabs = () => this.#tabs.tellChangeOver();
    addEventListener('pagehide', tellTabs);
    this.#changeSigns.announce();
    const turn = new Turn(this.#route.lockName);
    try {
      await this.#startChangeTurn(turn);
      return await this.#requests.spareDuring(request);
    } finally {
      turn.end();
      this.#changeSigns.announce(); // for pages that have loaded meanwhile
      await this.#followChange();
      removeEventListener('pagehide', tellTabs);
      tellTabs();
    }
  }

  dropPass() {
    const pass = this.identity.ownPass();
    this.identity.dropPass();
    if (pass) {
      this.#tabs.tellPassDropped(pass);
    }
    return this.#refreshes.restart();
  }

  close() {
    this.#closing.abort();
    this.#stopListening();
    this.identity.close();
  }

  #listen() {
    this.#tabs.listen();
    this.#changeSigns.listen();
  }

  #stopListening() {
    this.#tabs.stop();
    this.#changeSigns.stop();
  }

  /** A socket has closed or a request has got a 403, so the server may have refused the claim. */
  #onRefusal() {
    if (!this.#isAway) {
      this.#refreshes.queueAfterEvent();
    }
  }

  /**
   * A request has got a network error or a 502. That may hide a 403: a server that refuses a large
   * upload closes the connection unread. But in an outage every request ends so.
   */
  #onRequestFailure() {
    if (!this.#isAway) {
      this.#refreshes.queueLazily();
    }
  }

  /**
   * A message or the lock would evict the page from the back-forward cache, so it stops listening,
   * and refreshes only when it is back. Its sockets stay, as the page may still be sending.
   * @param {PageTransitionEvent} event
   */
  #onPageHide(event) {
    this.#isAway = true;
    this.#stopListening();
    if (!event.persisted) {
      return;
    }
    this.#changeSigns.leaveMark();
    if (this.identity.ownPass()) {
      this.#tabs.evictOnDrop(this.identity.ownPass());
    }
  }

  /** @param {PageTransitionEvent} event */
  #onPageShow(event) {
    if (!event.persisted) {
      return;
    }
    this.#checkMissedNews();
    this.#isAway = false;
    this.#listen();
    this.#refreshes.restart();
  }

  // No channel tells of a plain form, another origin's page or a deleted cookie.
  #onVisibilityChange() {
    if (document.visibilityState === 'visible') {
      this.#refreshes.queueLazily();
    }
  }

  /**
   * Keeps this page's refreshes and all tabs' writes waiting, until the turn ends or runs out.
   * @param {Turn} turn
   */
  async #startChangeTurn(turn) {
    this.#refreshes.suspendUntil(turn.ended);
    await turn.start();
    const timer = setTimeout(() => {
      turn.end();
      this.#route.warn(SLOW_CHANGE);
    }, CHANGE_LIMIT);
    turn.ended.then(() => clearTimeout(timer));
  }

  async #followChange() {
    const outcome = await this.#refreshes.restart();
    // The server can check any claim but "unknown", and such a page has loaded after the change.
    if (outcome !== 'ok' && !this.identity.isUnknown()) {
      this.#disconnect();
    }
  }

  /**
   * @param {AbortSignal} signal
   * @returns {Promise<Outcome | 'interrupted'>}
   */
  async #runRefresh(signal) {
    const passBefore = this.#stored.pass();
    const result = await this.#inquiry.run(signal, () => this.#changeSigns.onNoCookie());
    if (signal.aborted) {
      return 'interrupted';
    }
    if (result instanceof Failure) {
      this.#route.warn(result.warning);
      return result.outcome;
    }
    this.#renewal.schedule();
    this.#tabs.tellCookie(result.fingerprint ?? '', this.#stored.mayBeReloading());
    this.identity.adopt(result, passBefore);
    return 'ok';
  }

  /** Finds out what a page in the back-forward cache could not hear. */
  #checkMissedNews() {
    this.identity.checkPass();
    this.#changeSigns.checkMark();
  }

  #disconnect() {
    this.#sockets.close();
    this.#requests.abort();
  }
}

/**
 * A page that claims "unknown" has no author to compare its first answer with. These are the three
 * signs by which it knows of a change all the same. Only this class calls Identity.expectChange.
 *
 *   announce    A change() starts or its request ends, here or in another tab of the origin.
 *   checkMark   A change() has removed the mark that the page left in localStorage, on its way into
 *               the back-forward cache, where it hears no channel.
 *   onNoCookie  A write finds no cookie, although a watched socket has got in with one.
 */
class ChangeSigns {
  /** @type {string | null | undefined} null if the storage is full, and undefined if it is blocked or no mark was left */
  #mark;
  #markKey;
  #channel;

  #identity;
  #sockets;
  #tabs;

  /**
   * @param {string} route
   * @param {Identity} identity
   * @param {Sockets} sockets
   * @param {OtherTabs} tabs
   */
  constructor(route, identity, sockets, tabs) {
    this.#markKey = `authortoken change ${route}`;
    this.#channel = new Channel(`authortoken change ${route}`, () => identity.expectChange());
    this.#identity = identity;
    this.#sockets = sockets;
    this.#tabs = tabs;
  }

  listen() {
    this.#channel.listen();
  }

  stop() {
    this.#channel.stop();
  }

  announce() {
    unlessBlocked(() => localStorage.removeItem(this.#markKey));
    this.#channel.post('change');
    this.#identity.expectChange();
  }

  leaveMark() {
    if (!this.#identity.isUnknown()) {
      return;
    }
    if (!this.#readMark()) { // or another page depends on it too
      unlessBlocked(() => localStorage.setItem(this.#markKey, String(Date.now())));
    }
    this.#mark = this.#readMark();
  }

  checkMark() {
    const isGone = this.#mark === null || (this.#mark !== undefined && this.#readMark() !== this.#mark);
    if (isGone) {
      this.#identity.expectChange();
    }
  }

  /** @param {WebSocket} socket */
  watch(socket) {
    if (this.#identity.isUnknown()) {
      this.#sockets.watch(socket);
    }
  }

  onNoCookie() {
    if (this.#identity.isUnknown() && this.#sockets.hasOneGotIn) {
      this.announce();
      this.#tabs.tellChangeOver();
    }
  }

  #readMark() {
    return unlessBlocked(() => localStorage.getItem(this.#markKey));
  }
}

/** The page's onChange and subscribers. An error in one is reported, and stops nothing here. */
class Callbacks {
  onChange = () => {};
  /** @type {Set<{listener: () => void}>} */
  #subscriptions = new Set();
  #closed;

  /** @param {AbortSignal} closed */
  constructor(closed) {
    this.#closed = closed;
  }

  /** @param {() => void} listener */
  subscribe(listener) {
    const subscription = {listener};
    this.#subscriptions.add(subscription);
    return () => {
      this.#subscriptions.delete(subscription);
    };
  }

  tellChange() {
    this.#call(this.onChange);
  }

  tellSubscribers() {
    for (const subscription of [...this.#subscriptions]) {
      if (this.#subscriptions.has(subscription)) { // or an earlier listener has ended it
        this.#call(subscription.listener);
      }
    }
  }

  /** @param {() => void} callback */
  #call(callback) {
    if (this.#closed.aborted) {
      return;
    }
    try {
      callback();
    } catch (error) {
      report(error);
    }
  }
}

/**
 * Shows an error as uncaught, and lets the script go on.
 * @param {unknown} error
 */
function report(error) {
  queueMicrotask(() => {
    throw error;
  });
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

/** The sockets that the script has not closed. */
class Sockets {
  /** A watched socket has stayed open for so long that the server has surely let it in. */
  hasOneGotIn = false;
  /** @type {Map<WebSocket, ReturnType<typeof setTimeout> | undefined>} each with any timer that watches it */
  #live = new Map();
  #onDrop;

  /** @param {() => void} onDrop runs when one closes, unless the script has closed it */
  constructor(onDrop) {
    this.#onDrop = onDrop;
  }

  /** @param {WebSocket} socket */
  add(socket) {
    this.#live.set(socket, undefined);
    socket.addEventListener('close', () => {
      if (this.#remove(socket)) {
        this.#onDrop();
      }
    });
  }

  /** @param {WebSocket} socket which has been added */
  watch(socket) {
    const check = () => {
      this.hasOneGotIn ||= socket.readyState === socket.OPEN;
    };
    socket.addEventListener('open', () => this.#live.set(socket, setTimeout(check, TIME_TO_GET_IN)));
  }

  close() {
    for (const socket of [...this.#live.keys()]) {
      this.#remove(socket);
      try {
        socket.close();
      } catch (error) {
        report(error); // a page's subclass may throw, and the other sockets must close all the same
      }
    }
  }

  /** @param {WebSocket} socket */
  #remove(socket) {
    clearTimeout(this.#live.get(socket));
    return this.#live.delete(socket);
  }
}

/** Sends the requests of author.fetch, and aborts them with their bodies. */
class Requests {
  #present = new AbortController(); // for all that carry the present claim
  #changesRunning = 0;
  /** @type {WeakMap<Response, unknown[]>} all that passes an abort on to a body, which WebKit would collect too early */
  #abortPaths = new WeakMap();
  #onForbidden;
  #onFailure;

  /**
   * @param {() => void} onForbidden runs after a 403
   * @param {() => void} onFailure runs after a network error or a 502
   */
  constructor(onForbidden, onFailure) {
    this.#onForbidden = onForbidden;
    this.#onFailure = onFailure;
  }

  /**
   * @param {RequestInfo | URL} input
   * @param {RequestInit | undefined} init
   * @param {string} claim
   * @param {string} origin of the hello route
   */
  async send(input, init, claim, origin) {
    const request = new Request(typeof input === 'string' ? pageURL(input) : input, init);
    const options = claimOptions(request, claim, origin);
    // The cache makes a second tab's stream wait in Firefox, and can give the next author this one's answer.
    const hasOwnCache = init?.cache || request.cache !== 'default';
    options.cache = hasOwnCache ? request.cache : 'no-store';
    const mayBeLogout = this.#changesRunning > 0 && request.method !== 'GET';
    const hasOwnSignal = init?.signal || input instanceof Request;
    if (!mayBeLogout && !request.keepalive) {
      options.signal = hasOwnSignal ? anySignal([request.signal, this.#present.signal]) : this.#present.signal;
    }
    const response = await this.#fetchAndReport(request, options);
    if (hasOwnSignal) {
      this.#abortPaths.set(response, [input, request, options.signal]);
    }
    return response;
  }

  /**
   * @param {Request} request
   * @param {RequestInit} options
   */
  async #fetchAndReport(request, options) {
    let response;
    try {
      response = await fetch(request, options);
    } catch (error) {
      const signal = options.signal ?? request.signal;
      if (!signal.aborted) {
        this.#onFailure();
      }
      throw error;
    }
    if (response.status === 403) {
      this.#onForbidden();
    } else if (response.status === 502) {
      this.#onFailure();
    }
    return response;
  }

  /**
   * Runs the request of a change(), whose own answer must outlast the change. Nothing tells which
   * call of author.fetch is that request's, so all but GET are spared while it runs.
   * @template T
   * @param {() => Promise<T>} request
   */
  async spareDuring(request) {
    this.#changesRunning++;
    try {
      return await request();
    } finally {
      this.#changesRunning--;
    }
  }

  abort() {
    this.#present.abort();
    this.#present = new AbortController();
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
  const {redirect, referrer, referrerPolicy} = request; // any options would reset the last two
  /** @type {RequestInit} */
  const options = {headers, credentials: 'include', referrer, referrerPolicy};
  if (origin === window.origin) {
    // In this mode, a page's policy of no-referrer would make Firefox and WebKit send "Origin: null".
    return {...options, mode: 'same-origin', referrerPolicy: referrerPolicy || 'same-origin'};
  }
  return {...options, mode: 'cors', redirect: redirect === 'follow' ? 'error' : redirect};
}

/**
 * @param {AbortSignal[]} signals
 * @returns {AbortSignal} aborts with the first of them
 */
function anySignal(signals) {
  if (AbortSignal.any) {
    return AbortSignal.any(signals);
  }
  // Before Safari 17.4, these listeners stay until an abort, since nothing tells that a body has ended.
  const controller = new AbortController();
  for (const signal of signals) {
    const abort = () => controller.abort(signal.reason);
    signal.addEventListener('abort', abort);
    controller.signal.addEventListener('abort', () => signal.removeEventListener('abort', abort));
    if (signal.aborted) {
      abort();
      break;
    }
  }
  return controller.signal;
}

/**
 * Decides when refreshes run: one at a time, and with a pause after a failure. Each of five methods
 * asks for a refresh that starts after the call, and all that wait together share one.
 *
 *   method           is queued                  a running one    a pause    after a failure
 *   queueLazily      LAZY_GAP after the last    ends first       is kept    it gives up
 *   queueAfterEvent  after the present event    ends first       is kept    it tries again
 *   queue            at once                    ends first       is kept    it tries again
 *   queueUrgently    at once                    ends first       is ended   it tries again
 *   restart          at once                    is interrupted   is ended   it tries again
 *
 * The other two ask for none. skipPause ends a pause. suspendUntil interrupts a running refresh, and
 * starts none for a time. An interrupted refresh is queued again, with its callers.
 */
class Refreshes {
  /** @type {'idle' | 'running' | 'pausing'} */
  #state = 'idle';
  /** @type {Pending<Outcome> | undefined} the refresh that has not started yet, and so can serve more callers */
  #next;
  #nextMustSucceed = false;
  #skipsPause = false; // there was news after the running refresh had started
  #pause = 0;
  #lastStart = -Infinity;
  #interruption = new AbortController(); // of the running refresh
  #suspensions = 0;

  #refresh;
  #closed;
  #pauseTimer;
  #eventTimer;
  #lazyTimer;

  /**
   * @param {(signal: AbortSignal) => Promise<Outcome | 'interrupted'>} refresh
   * @param {AbortSignal} closed
   */
  constructor(refresh, closed) {
    this.#refresh = refresh;
    this.#closed = closed;
    this.#pauseTimer = new Timer(() => this.skipPause(), closed);
    this.#eventTimer = new Timer(() => this.queue(), closed);
    this.#lazyTimer = new Timer(() => this.#queueOneTry(), closed);
    closed.addEventListener('abort', () => {
      this.#interruption.abort();
      this.#next?.resolve('down');
    });
  }

  queueLazily() {
    this.#lazyTimer.start(this.#lastStart + LAZY_GAP - performance.now());
  }

  /** The page's own listeners of the event run first, so that they share the refresh. */
  queueAfterEvent() {
    this.#eventTimer.start(0);
  }

  queue() {
    this.#nextMustSucceed = true;
    return this.#queueOneTry();
  }

  queueUrgently() {
    this.#pause = 0;
    this.skipPause();
    return this.queue();
  }

  restart() {
    this.#interruption.abort();
    return this.queueUrgently();
  }

  /** @param {Promise<void>} end */
  async suspendUntil(end) {
    this.#suspensions++;
    this.#interruption.abort();
    await end;
    this.#suspensions--;
    this.#startNext();
  }

  skipPause() {
    if (this.#state === 'pausing') {
      this.#pauseTimer.stop();
      this.#becomeIdle();
    } else {
      this.#skipsPause = true;
    }
  }

  /** @returns {Promise<Outcome>} */
  #queueOneTry() {
    if (this.#closed.aborted) {
      // Without the timer, a loop that waits for 'ok' would freeze the tab.
      return new Promise((resolve) => setTimeout(() => resolve('down')));
    }
    this.#next ??= new Pending();
    this.#startNext();
    return this.#next.promise;
  }

  #becomeIdle() {
    this.#state = 'idle';
    this.#startNext();
  }

  async #startNext() {
    await Promise.resolve(); // so that calls in a row share a refresh; a test's fake timers would stop a timer
    if (this.#next && this.#state === 'idle' && this.#suspensions === 0 && !this.#closed.aborted) {
      this.#run(this.#next, this.#nextMustSucceed);
    }
  }

  /**
   * @param {Pending<Outcome>} callers
   * @param {boolean} mustSucceed
   */
  async #run(callers, mustSucceed) {
    this.#state = 'running';
    this.#next = undefined;
    this.#nextMustSucceed = false;
    this.#skipsPause = false;

    const outcome = await this.#tryOnce();
    if (outcome === 'interrupted') {
      callers.resolve(this.#closed.aborted ? 'down' : this.queue());
      this.#becomeIdle();
      return;
    }
    callers.resolve(outcome);
    if (outcome === 'ok') {
      this.#pause = 0;
      this.#becomeIdle();
      return;
    }
    this.#backOff(outcome);
    if (mustSucceed) {
      this.queue();
    }
    if (this.#skipsPause) {
      this.skipPause();
    }
  }

  /** An exception counts as a failure, so that each caller gets an outcome and the next try waits. */
  async #tryOnce() {
    try {
      this.#eventTimer.stop();
      this.#lazyTimer.stop();
      this.#lastStart = performance.now();
      this.#interruption = new AbortController();
      return await this.#refresh(this.#interruption.signal);
    } catch (error) {
      report(error);
      return 'down';
    }
  }

  /** @param {'down' | 'login'} outcome */
  #backOff(outcome) {
    const doubled = Math.max(2 * this.#pause, FIRST_PAUSE);
    this.#pause = outcome === 'login' ? LOGIN_PAUSE : Math.min(doubled, LONGEST_PAUSE);
    this.#state = 'pausing';
    // The random part keeps a restarted server's visitors from all coming at once.
    this.#pauseTimer.start(this.#pause * (1 + Math.random() / 4));
  }
}

/** Makes the requests of a refresh: it looks, and writes only if it must. */
class Inquiry {
  #route;
  #renewal;
  #stored;
  #closed;

  /**
   * @param {HelloRoute} route
   * @param {Renewal} renewal
   * @param {TabStore} stored
   * @param {AbortSignal} closed
   */
  constructor(route, renewal, stored, closed) {
    this.#route = route;
    this.#renewal = renewal;
    this.#stored = stored;
    this.#closed = closed;
  }

  /**
   * Asks until an answer names a cookie, or it is sure that the browser keeps none.
   * @param {AbortSignal} signal
   * @param {() => void} onNoCookie runs as soon as a write has found none, and so may have set a new one
   * @returns {Promise<Answer | Failure>}
   */
  async run(signal, onNoCookie) {
    if (!this.#renewal.isDue()) {
      const looked = await this.#route.ask({write: 'no'}, signal);
      if (looked instanceof Failure || looked.fingerprint) {
        return looked;
      }
      this.#renewal.makeDue(); // so that the next try need not look first
    }

    const {sentAt, written} = await this.#write(signal);
    if (written instanceof Failure) {
      return written;
    }
    if (!written.fingerprint) {
      onNoCookie();
    }
    const last = written.fingerprint ? written : await this.#lookAfterWrite(signal);
    if (!(last instanceof Failure)) {
      this.#renewal.done(sentAt, written.maxAge);
    }
    return last;
  }

  /**
   * Once a write has left, it is not interrupted: a service worker may finish it all the same,
   * so a change() has to wait for it.
   * @param {AbortSignal} signal
   */
  async #write(signal) {
    const turn = new Turn(this.#route.lockName);
    try {
      await turn.start(signal);
      const sentAt = new Moment();
      const written = signal.aborted ? INTERRUPTED : await this.#route.ask({}, this.#closed);
      return {sentAt, written};
    } finally {
      await turn.end();
    }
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
  #warningsShown = new Set();

  /** @param {string | URL} url */
  constructor(url) {
    this.#url = pageURL(url);
    /** The route's name in channels, storage keys and warnings. */
    this.name = this.#url.origin + this.#url.pathname;
    this.origin = this.#url.origin;
    this.lockName = `authortoken ${this.name}`;
  }

  /**
   * @param {{write?: 'no', guest?: 'new'}} query
   * @param {AbortSignal} signal
   * @returns {Promise<Answer | Failure>}
   */
  async ask(query, signal) {
    if (typeof fetch !== 'function') {
      return NO_FETCH;
    }
    if (signal.aborted) {
      return INTERRUPTED;
    }
    const limit = new TimeLimit(ANSWER_LIMIT, signal);
    try {
      // The race is for a page that has replaced fetch with one that ignores the signal.
      return await Promise.race([this.#exchange(query, limit.signal), limit.reached.then(() => TOO_SLOW)]);
    } finally {
      limit.cancel();
    }
  }

  /**
   * @param {Record<string, string>} query
   * @param {AbortSignal} signal
   * @returns {Promise<Answer | Failure>}
   */
  async #exchange(query, signal) {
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
    if (!response && redirects) {
      return REDIRECTS;
    }
    if (!response) {
      return this.origin === window.origin ? NO_ANSWER : NO_READABLE_ANSWER;
    }
    const answer = await readAnswer(response);
    if (response.ok && answer?.nonce) {
      return answer.nonce === nonce ? answer : REPLAYED;
    }
    return redirects && response.status < 500 ? REDIRECTS : failureOf(response.status);
  }

  /** @param {string} warning which follows the route's URL, and is shown only once */
  warn(warning) {
    if (!this.#warningsShown.has(warning)) {
      this.#warningsShown.add(warning);
      console.warn(`authortoken: ${this.name} ${warning}`);
    }
  }
}

const NO_COOKIE_OR_PASS = 'got no cookie and gave no pass, so no socket gets in. ' +
  'Wrap the route in Middleware, and set Config.Guests for browsers that keep no cookie.';
const SLOW_CHANGE = 'is asked again, although the request of change() has not ended after ten seconds. ' +
  'That request must not await refresh(), dropPass() or another change().';

/**
 * Resolves a URL that fetch is to be given.
 * @param {string | URL} url
 */
function pageURL(url) {
  const resolved = new URL(url, document.baseURI);
  // A relative URL inherits these from the page's, and fetch refuses them.
  resolved.username = '';
  resolved.password = '';
  return resolved;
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

/**
 * @param {Response} response
 * @returns {Promise<Answer | null>}
 */
async function readAnswer(response) {
  try {
    return await response.json();
  } catch {
    return null;
  }
}

/** A request to the hello route that got no usable answer, and so ends its refresh. */
class Failure {
  /**
   * @param {'down' | 'login'} outcome
   * @param {string} cause which follows the route's URL
   * @param {string} fix
   */
  constructor(outcome, cause, fix) {
    this.outcome = outcome;
    this.warning = `${cause}. ${fix}`;
  }
}

const SERVE_IT = 'Check the URL that keepAuthor is given. Serve HelloHandler there, for every method, and have any proxy pass the query on.';
const CHECK_SERVER = 'If this goes on, check the server and any proxy in front of it.';
const CHECK_NETWORK = "Check the network, the server and the page's Content Security Policy.";
const SIGN_IN = 'If a login is in front of the route, the visitor must sign in again.';

const NO_FETCH = new Failure('down', 'cannot be asked, as this page has no fetch',
  "In a test environment such as Jest's jsdom, set globalThis.fetch.");
const NO_ANSWER = new Failure('down', 'gave no answer', CHECK_NETWORK);
const NO_READABLE_ANSWER = new Failure('down', 'gave no answer that this page may read',
  `${CHECK_NETWORK} List the page's origin in Config.TrustedOrigins. ` +
  'Have no gateway add Access-Control-Allow-Origin to the route: HelloHandler sends that header, and browsers refuse a doubled one.');
const TOO_SLOW = new Failure('down', 'gave no answer within ten seconds', CHECK_SERVER);
const INTERRUPTED = new Failure('down', 'was not asked', 'No warning shows this, as the refresh starts again.');
const REDIRECTS = new Failure('login', 'redirects to something other than HelloHandler', `${SIGN_IN} Otherwise, correct the URL.`);
const REPLAYED = new Failure('down', 'gave the answer to an earlier request', 'Keep the route out of caches and service workers.');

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
    // Another release's script may have replaced the pass, and left the ID of the last one.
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

  /** Reports whether it may have been onChange that loaded this page, or called keepAuthor again. */
  mayBeReloading() {
    const sinceChange = Date.now() - Number(readItem(this.#changedKey));
    return sinceChange >= 0 && sinceChange < performance.now() + RELOAD_GAP;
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

/** It equals no fingerprint, so each page that hears it refreshes, whichever script it runs. */
const CHANGE_OVER = 'changed';

/** What the pages of an origin tell each other about the cookie and passes. */
class OtherTabs {
  /** @type {string | undefined} of the latest answer, or "" if it had none */
  #fingerprint;
  /** @type {Channel | undefined} */
  #dropChannel;
  #route;
  #cookieChannel;

  /**
   * @param {string} route
   * @param {object} listeners
   * @param {() => void} listeners.onOtherCookie
   * @param {() => void} listeners.onChangeOver
   */
  constructor(route, {onOtherCookie, onChangeOver}) {
    this.#route = route;
    this.#cookieChannel = new Channel(`authortoken ${route}`, (message) => {
      if (message === CHANGE_OVER) {
        onChangeOver();
      } else if (message !== this.#fingerprint) {
        onOtherCookie();
      }
    });
  }

  listen() {
    this.#dropChannel?.stop();
    this.#cookieChannel.listen();
  }

  stop() {
    this.#dropChannel?.stop();
    this.#cookieChannel.stop();
  }

  /**
   * @param {string} fingerprint of an answer, or ""
   * @param {boolean} mayBeReloading
   */
  tellCookie(fingerprint, mayBeReloading) {
    // If the page's own route loses the cookie, tabs that reload in onChange would chase each other.
    const mayBeChasing = this.#fingerprint === undefined && mayBeReloading;
    if (fingerprint !== this.#fingerprint && !mayBeChasing) {
      this.#cookieChannel.post(fingerprint);
    }
    this.#fingerprint = fingerprint;
  }

  tellChangeOver() {
    this.#cookieChannel.post(CHANGE_OVER);
  }

  /** @param {string} pass */
  tellPassDropped(pass) {
    this.#dropChannelOf(pass).post('dropped');
  }

  /**
   * Has the browser evict this page if its pass is dropped, as any message does. Firefox would
   * revive it with the sessionStorage that it left, pass and all.
   * @param {string} pass
   */
  evictOnDrop(pass) {
    this.#dropChannel = this.#dropChannelOf(pass);
    this.#dropChannel.listen();
  }

  /** @param {string} pass */
  #dropChannelOf(pass) {
    return new Channel(`authortoken drop ${this.#route} ${pass}`, () => {});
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
    const channel = this.#listening ?? this.#open();
    unlessBlocked(() => channel?.postMessage(message));
    if (!this.#listening) {
      unlessBlocked(() => channel?.close());
    }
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

/** @type {Map<string, Promise<void>>} for each lock, the end of the last turn that this page has asked for */
const lastTurns = new Map();

/**
 * A turn under a lock, in this page and across tabs. So two new tabs get one token, and no renewal
 * that is on its way undoes a change(). Call start() in a try block, and end() in its finally.
 */
class Turn {
  /** @type {Pending<void>} */
  #end = new Pending();
  ended = this.#end.promise;
  #released = Promise.resolve(); // resolves once the Web Lock is free again
  #name;

  /** @param {string} name of the lock */
  constructor(name) {
    this.#name = name;
  }

  /** @param {AbortSignal} [signal] ends the wait for other tabs */
  async start(signal) {
    // The page and the browser both grant turns in the order of asking, so the two waits can overlap.
    const turnBefore = lastTurns.get(this.#name);
    lastTurns.set(this.#name, this.ended);
    await this.#waitForTabs(signal);
    await turnBefore;
  }

  end() {
    this.#end.resolve();
    return this.#released;
  }

  /** @param {AbortSignal} [signal] */
  async #waitForTabs(signal) {
    /** @type {Pending<void>} */
    const grant = new Pending();
    const limit = new TimeLimit(LOCK_LIMIT, signal);
    this.#released = holdWebLock(this.#name, limit.signal, () => {
      grant.resolve();
      return this.ended;
    });
    await Promise.race([grant.promise, this.#released]);
    limit.cancel();
  }
}

/**
 * @param {string} name
 * @param {AbortSignal} signal
 * @param {() => Promise<void>} turn
 */
async function holdWebLock(name, signal, turn) {
  try {
    await navigator.locks.request(name, {signal}, turn);
  } catch {
    // Plain HTTP has no locks, blocking cookies blocks them too, and a frozen tab may hold this one.
  }
}

/**
 * A promise with the function that resolves it.
 * @template T
 */
class Pending {
  /** @type {(value: T | Promise<T>) => void} */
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
  #other;

  /**
   * @param {number} time
   * @param {AbortSignal} [other]
   */
  constructor(time, other) {
    this.#timer = setTimeout(this.#abort, time);
    this.#other = other;
    other?.addEventListener('abort', this.#abort);
    if (other?.aborted) {
      this.#abort();
    }
  }

  cancel() {
    clearTimeout(this.#timer);
    this.#other?.removeEventListener('abort', this.#abort);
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
