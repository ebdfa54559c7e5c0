// The browser's half of authortoken: it keeps a page's sockets with the right author.
//
//   const author = await keepAuthor('/hello', {onChange});
//   const socket = new author.WebSocket('/socket');
//
// Who the visitor is gets settled over HTTP, and a socket only confirms it. Each socket
// carries a claim, which the server refuses if it is no longer true. The script then asks
// again, and your code reconnects as after any drop. The script never sees a token.
// doc/browser.md is its manual, and doc/design.md specifies its formats.

/** @typedef {'ok' | 'down' | 'login'} Outcome of a refresh; 'login' means that one is in the way */
/** @typedef {{nonce?: string, fingerprint?: string, pass?: string}} Answer of the hello route */
/**
 * @typedef {object} Author
 * @property {typeof WebSocket} WebSocket carries the claim, and refreshes when it closes
 * @property {() => string} claim is for a library that cannot use that class; call it for each connection
 * @property {() => Promise<Outcome>} refresh asks the hello route, after a pause if that has just failed
 * @property {<T>(request: () => Promise<T>) => Promise<T>} change runs a login or logout, and then refreshes
 * @property {() => string} pass returns a guest's pass, or ""
 * @property {() => Promise<Outcome>} dropPass forgets the pass, and refreshes
 */

const TURN = 10_000; // the longest wait for the lock, a refresh or a change, in milliseconds like the rest
const FIRST_PAUSE = 250; // after a failed refresh; it doubles each time
const LONGEST_PAUSE = 10_000;
const LOGIN_PAUSE = 30_000; // a login may set a cookie for each request that it turns away
const JUST_AFTER = 2000; // a page that starts to load this soon after onChange was loaded by it
const GOING_AWAY = 1001; // a WebSocket's close code

/**
 * Finds out who the visitor is, and keeps that up to date. It also resolves if the route is down.
 * @param {string | URL} helloURL where HelloHandler is served
 * @param {object} [options]
 * @param {() => void} [options.onChange] runs when the author changes, before any socket opens as the new one
 * @param {number} [options.renewEvery] the milliseconds between renewals of the cookie; a day by default
 * @returns {Promise<Author>}
 */
export async function keepAuthor(helloURL, {onChange = () => {}, renewEvery = 86_400_000} = {}) {
  if (!(renewEvery > 0)) throw new RangeError('authortoken: renewEvery must be a positive number of milliseconds');
  const route = new URL(helloURL, document.baseURI);
  const name = route.origin + route.pathname;
  const storedPass = tabValue(`authortoken pass ${name}`, /^g\.[0-9A-Za-z]{20}$/);
  const changedAt = tabValue(`authortoken changed ${name}`, /^\d+$/);
  const inTurn = turns(`authortoken ${name}`);
  /** @type {Set<WebSocket>} */
  const sockets = new Set();
  /** @type {BroadcastChannel | undefined} */
  let otherTabs;
  let who = storedPass.get() || 'unknown'; // the claim, without its prefix
  let cookie = /** @type {string | undefined} */ (undefined); // its fingerprint or "", once the route has answered
  let reliedOn = false; // the page may have acted on the claim
  // If the page's own route loses the cookie, tabs that reload in onChange would chase each other.
  let silent = Date.now() - performance.now() - Number(changedAt.get()) < JUST_AFTER;

  let latest = Promise.resolve(/** @type {Outcome} */ ('ok'));
  let queued = false; // the latest refresh has not asked yet, so it can serve one more caller
  let pause = 0;
  let wake = () => {};

  function refresh() {
    if (queued) return latest;
    queued = true;
    // The random part keeps a restarted server's visitors from all coming at once.
    const wait = () => new Promise((done) => setTimeout((wake = () => done(null)), pause * (1 + Math.random() / 4)));
    return (latest = latest.then(wait).then(() => inTurn(settle)));
  }

  function refreshNow() {
    pause = 0;
    wake();
    return refresh();
  }

  /** @returns {Promise<Outcome>} */
  async function settle() {
    queued = false;
    const signal = AbortSignal.timeout(TURN);
    let answer = await ask(route, false, signal);
    // No cookie arrived, but that answer may have set one.
    if (typeof answer === 'object' && !answer.fingerprint) answer = await ask(route, !storedPass.get(), signal);
    if (typeof answer === 'string') {
      pause = answer === 'login' ? LOGIN_PAUSE : Math.min(2 * pause || FIRST_PAUSE, LONGEST_PAUSE);
      refresh();
      return answer;
    }
    pause = 0;
    adopt(answer);
    return 'ok';
  }

  /** @param {Answer} answer */
  function adopt({fingerprint = '', pass = ''}) {
    // The frames of a tab share its storage, so the first pass stays, until a cookie arrives.
    storedPass.set(fingerprint ? '' : storedPass.get() || pass);
    if (fingerprint !== cookie && !silent) otherTabs?.postMessage(fingerprint);
    const next = fingerprint ? `c.${fingerprint}` : storedPass.get() || 'none';
    if (next !== who && reliedOn) {
      closeSockets();
      changedAt.set(String(Date.now()));
      queueMicrotask(onChange); // so that an error of its own does not fail the refresh
    }
    [who, cookie, reliedOn, silent] = [next, fingerprint, true, false];
  }

  function closeSockets() {
    for (const socket of sockets) socket.close();
    sockets.clear();
  }

  function listenToTabs() {
    try {
      otherTabs = new BroadcastChannel(`authortoken ${name}`);
      otherTabs.onmessage = ({data}) => data === cookie || refreshNow();
    } catch {
      // Cookies are blocked, so the tabs share no author.
    }
  }

  const claim = () => ((reliedOn = true), `authortoken.${who}`);
  const pass = () => (who.startsWith('g.') ? who : '');

  // Back can revive a page only if nothing could reach it while it was hidden.
  addEventListener('pagehide', () => {
    closeSockets();
    otherTabs = void otherTabs?.close();
  });
  addEventListener('pageshow', ({persisted}) => persisted && (listenToTabs(), refreshNow()));
  addEventListener('online', () => wake());
  setInterval(refresh, Math.min(renewEvery, 2 ** 31 - 1)); // a longer interval would overflow to none
  listenToTabs();
  await refresh();

  return {
    claim,
    pass,
    refresh,
    WebSocket: class extends WebSocket {
      /**
       * @param {string | URL} url
       * @param {string | Iterable<string>} [protocols]
       */
      constructor(url, protocols) {
        const own = typeof protocols === 'string' ? [protocols] : (protocols ?? []);
        super(url, [...new Set([...own, 'authortoken', claim()])]);
        sockets.add(this);
        // Firefox closes it as "going away" when a form is sent, and a renewal could undo that form's logout.
        this.addEventListener('close', ({code}) => sockets.delete(this) && code !== GOING_AWAY && refresh());
      }
    },
    change: (request) => inTurn(request).finally(refreshNow),
    dropPass() {
      storedPass.set('');
      if (pass()) {
        who = 'none'; // which no socket gets past, even if the refresh fails
        closeSockets();
      }
      return refreshNow();
    },
  };
}

/**
 * Asks the hello route which cookie it gets.
 * @param {URL} route
 * @param {boolean} wantsPass
 * @param {AbortSignal} signal
 * @returns {Promise<Answer | 'down' | 'login'>}
 */
async function ask(route, wantsPass, signal) {
  // An answer that a cache replays lacks this value. It could give two guests one pass.
  const nonce = crypto.getRandomValues(new Uint32Array(3)).join('-');
  const url = new URL(route);
  url.searchParams.set('nonce', nonce);
  if (wantsPass) url.searchParams.set('guest', 'new');
  // In a frame, only a POST is sure to leave the visitor's own cookie alone.
  const method = window.top === window ? 'GET' : 'POST';
  const request = (/** @type {RequestRedirect} */ redirect) => fetch(url, {method, redirect, signal, credentials: 'include'}).catch(() => {});

  const first = await request('manual'); // or a redirect to another site's login would look like an outage
  if (!first) return 'down';
  const redirects = first.type === 'opaqueredirect';
  const response = (redirects && (await request('follow'))) || first; // it may only lead to the route
  const answer = /** @type {Answer | undefined} */ (await response.json().catch(() => {}));
  if (response.ok && answer?.nonce === nonce) return answer;
  return response.status === 401 || (redirects && response.status < 500) ? 'login' : 'down';
}

/**
 * Returns a function that runs tasks one at a time, in this page and across tabs. So two new
 * tabs get one token, and no renewal that is on its way undoes a logout.
 * @param {string} lock
 * @returns {<T>(task: () => Promise<T>) => Promise<T>}
 */
function turns(lock) {
  let queue = Promise.resolve(/** @type {unknown} */ (null));
  return (task) => new Promise((resolve) => {
    const run = () => new Promise((release) => {
      resolve((async () => task())().finally(() => release(null)));
      setTimeout(release, TURN);
    });
    // Plain HTTP has no locks, blocking cookies blocks them too, and a frozen tab may hold this one.
    queue = queue.then(() => navigator.locks.request(lock, {signal: AbortSignal.timeout(TURN)}, run)).catch(run);
  });
}

/**
 * A string that lasts as long as the tab, or as the page where sessionStorage throws.
 * @param {string} key
 * @param {RegExp} form of a value; any other counts as ""
 */
function tabValue(key, form) {
  /** @type {string | undefined} the value, while the storage fails */
  let inMemory;
  return {
    get() {
      try {
        return (inMemory ?? sessionStorage.getItem(key))?.match(form)?.[0] ?? '';
      } catch {
        return '';
      }
    },
    set(/** @type {string} */ value) {
      try {
        value ? sessionStorage.setItem(key, value) : sessionStorage.removeItem(key);
        inMemory = undefined;
      } catch {
        inMemory = value;
      }
    },
  };
}
