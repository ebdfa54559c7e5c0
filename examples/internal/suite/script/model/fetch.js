// Requests. One carries the cookie of the moment at which it is sent. Its answer sets the
// cookie on arrival, even for a frozen page, unless it was aborted or its page has gone.

import {CLAIM_HEADER, HELLO, PASS_KEY} from './names.js';
import {Stream} from './socket.js';

/** @typedef {import('./page.js').Page} Page */

/**
 * @typedef {object} HelloRequest
 * @property {boolean} writes
 * @property {number} steady is when it was sent
 * @property {number} wall is the same by the wall clock
 * @property {boolean} heldLock tells whether its page then held the lock
 * @property {string} passBefore is what the tab then held
 * @property {boolean} isOver
 * @property {import('./server.js').Answer} [answer] once the script has one that is no failure
 */

/**
 * Is a page's fetch. Only author.fetch gives it a Request.
 * @param {Page} page
 * @param {string | URL | Request} input
 * @param {RequestInit} init
 */
export function fetchIn(page, input, init) {
  return input instanceof Request ? fetchWithClaim(page, input, init) : fetchHello(page, input, init);
}

/**
 * @param {Page} page
 * @param {string | URL} url
 * @param {RequestInit} init
 */
function fetchHello(page, url, {signal, method, credentials}) {
  const {world} = page;
  const {clock, network} = world;
  const query = new URLSearchParams(String(url).split('?')[1]);
  const cookie = world.cookie();
  /** @type {HelloRequest} */
  const request = {
    writes: query.get('write') !== 'no',
    steady: clock.steady,
    wall: clock.wall(),
    heldLock: world.lockOf(page.tab.origin).isHeldBy(page),
    passBefore: page.tab.storage.get(PASS_KEY) ?? '',
    isOver: false,
  };
  world.rules.expect(method === (page.isFrame ? 'POST' : 'GET') && credentials === 'include', page, '4: a frame posts, and all send the cookie');
  world.rules.expect(!query.has('guest') || !/^g\.\w{20}$/.test(request.passBefore), page, '3: a guest asks for no second pass');
  world.rules.expect(String(url).startsWith(`${HELLO}&`), page, "4: a request keeps the URL's own query");
  world.rules.onRequest(page);
  world.turns.onRequest(page, request);
  page.requests.push(request);

  return new Promise((resolve, reject) => {
    function fail() {
      request.isOver = true;
      reject('network error');
    }

    /**
     * @param {number} status
     * @param {import('./server.js').Answer} [answer]
     */
    function respond(status, answer) {
      if (request.isOver) {
        return;
      }
      request.isOver = true;
      if (answer?.nonce === query.get('nonce')) {
        request.answer = answer;
        world.rules.onAnswer(page, request, answer);
        world.turns.onAnswer(page, request, Boolean(answer.fingerprint));
      }
      resolve({type: 'basic', status, ok: status < 300, json: async () => answer ?? Promise.reject('not JSON')});
    }

    function serve() {
      const isReleased = world.dice.chance(world.settings.releasedReplicas);
      const {answer, setCookie} = world.server.hello(query, cookie, isReleased);
      world.cached = answer;
      clock.after(world.latency(), () => {
        if (setCookie && !request.isOver && page.state !== 'gone') {
          world.turns.onCookieWrite(page, request, setCookie);
          world.setCookie(setCookie);
        }
        page.after(0, () => respond(200, answer));
      });
    }

    if (network === 'stuck') {
      request.isOver = true; // for the rules, as the script can do nothing about it
      return;
    }
    signal?.throwIfAborted();
    signal?.addEventListener('abort', fail);
    if (network === 'sound' || network === 'slow' || network === 'far') {
      clock.after(world.latency(), serve);
    } else if (network === 'offline') {
      page.after(world.latency(), fail);
    } else if (network === 'cached') {
      page.after(world.latency(), () => respond(200, world.cached));
    } else if (network !== 'silent') {
      page.after(world.latency(), () => respond(network));
    }
  });
}

/**
 * @param {Page} page
 * @param {Request} request
 * @param {RequestInit} init
 */
async function fetchWithClaim(page, request, {cache, headers, credentials, mode, redirect, signal}) {
  const {rules} = page.world;
  const staysInOrigin = mode === 'same-origin' || redirect !== 'follow';
  rules.expect(staysInOrigin && credentials === 'include', page, '3: author.fetch sends the cookie, and takes no pass to another origin');
  rules.expect(cache === 'no-store', page, "8: author.fetch keeps out of the browser's cache");
  signal?.throwIfAborted();
  const claim = new Headers(headers).get(CLAIM_HEADER) ?? '';
  if (request.method === 'GET') {
    return fetchStream(new Stream(page, claim, true), signal);
  }
  if (request.url.endsWith('/upload')) {
    return fetchUpload(page, claim, signal ?? request.signal);
  }
  signal?.addEventListener('abort', () => rules.expect(false, page, "1: a logout's own answer can be read"));
  await fetchChange(page, request.url.endsWith('/login') ? 'login' : 'logout');
  return {status: 200, body: {}};
}

/**
 * The response's text is the reason for which the stream has ended.
 * @param {Stream} stream
 * @param {RequestInit['signal']} signal
 */
function fetchStream(stream, signal) {
  const abort = () => stream.close();
  signal?.addEventListener('abort', abort);
  stream.addEventListener('close', () => signal?.removeEventListener('abort', abort));
  const ended = new Promise((resolve) => stream.addEventListener('close', ({reason}) => resolve(reason)));
  return new Promise((resolve, reject) => {
    const respond = (/** @type {number} */ status) => resolve({status, body: stream, text: () => ended});
    stream.addEventListener('open', () => respond(200));
    stream.addEventListener('close', ({reason}) => (reason ? respond(403) : reject('network error')));
  });
}

/**
 * A server that refuses an upload does not read it, and closes the connection. Its 403 is lost.
 * @param {Page} page
 * @param {string} claim
 * @param {AbortSignal} signal
 */
function fetchUpload(page, claim, signal) {
  const {world} = page;
  const isOnline = world.network !== 'offline';
  const author = world.server.resolve(claim.replace('authortoken.', ''), world.cookie());
  return new Promise((resolve, reject) => {
    const arrival = page.after(world.latency() + world.latency(), () => {
      signal.removeEventListener('abort', abort);
      if (isOnline && author && !world.uploadsFail) {
        resolve({status: 200});
        return;
      }
      world.rules.onRequestFailed(page);
      if (isOnline && world.settings.hasProxy) {
        resolve({status: 502});
      } else {
        reject('network error');
      }
    });
    function abort() {
      arrival.cancelled = true;
      reject('aborted');
    }
    signal.addEventListener('abort', abort);
  });
}

/**
 * Sends a page's own request that changes the cookie.
 * @param {Page} page
 * @param {'login' | 'logout'} kind
 * @returns {Promise<void>}
 */
export function fetchChange(page, kind) {
  const {world} = page;
  const change = world.turns.onChangeSent(page);
  return new Promise((resolve, reject) => {
    if (world.network === 'offline') {
      page.after(world.latency(), () => reject('network error'));
      return;
    }
    world.clock.after(world.latency() + world.latency(), () => {
      if (page.state !== 'gone') {
        world.rules.onChangeArrived(page, world.cookie());
        world.turns.onChangeArrived(change);
        world.setCookie(kind === 'login' ? world.server.newToken() : '');
      }
      page.after(0, resolve);
    });
  });
}
