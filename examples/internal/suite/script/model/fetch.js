// Requests. One carries the cookie of the moment at which it is sent. Its answer sets the
// cookie on arrival, even for a frozen page, unless it was aborted or its page has gone.

import {PASS_KEY} from './names.js';

/** @typedef {import('./page.js').Page} Page */

/**
 * @typedef {object} Request to the hello route
 * @property {boolean} writes
 * @property {number} steady is when it was sent
 * @property {number} wall is the same by the wall clock
 * @property {boolean} heldLock tells whether its page then held the lock
 * @property {string} passBefore is what the tab then held
 * @property {boolean} isOver
 * @property {import('./server.js').Answer} [answer] once the script has one that is no failure
 */

/**
 * @param {Page} page
 * @param {string | URL} url
 * @param {{signal: AbortSignal, method: string, credentials: string}} init
 */
export function fetchHello(page, url, {signal, method, credentials}) {
  const {world} = page;
  const {clock, network} = world;
  const query = new URLSearchParams(String(url).split('?')[1]);
  const cookie = world.cookie();
  /** @type {Request} */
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
  world.rules.onRequest(page, request);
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
      }
      resolve({type: 'basic', status, ok: status < 300, json: async () => answer ?? Promise.reject('not JSON')});
    }

    function serve() {
      const isReleased = world.dice.chance(world.settings.releasedReplicas);
      const {answer, setCookie} = world.server.hello(query, cookie, isReleased);
      world.cached = answer;
      clock.after(world.latency(), () => {
        if (setCookie && !request.isOver && page.state !== 'gone') {
          world.rules.onCookieWrite(page, request, setCookie);
          world.setCookie(setCookie);
        }
        page.after(0, () => respond(200, answer));
      });
    }

    if (network === 'stuck') {
      request.isOver = true; // for the rules, as the script can do nothing about it
      return;
    }
    signal.throwIfAborted();
    signal.addEventListener('abort', fail);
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
 * Sends a page's own request that changes the cookie.
 * @param {Page} page
 * @param {'login' | 'logout'} kind
 * @returns {Promise<void>}
 */
export function fetchChange(page, kind) {
  const {world} = page;
  const change = world.rules.onChangeSent(page);
  return new Promise((resolve, reject) => {
    if (world.network === 'offline') {
      page.after(world.latency(), () => reject('network error'));
      return;
    }
    world.clock.after(world.latency() + world.latency(), () => {
      if (page.state !== 'gone') {
        world.rules.onChangeArrived(change);
        world.setCookie(kind === 'login' ? world.server.newToken() : '');
      }
      page.after(0, resolve);
    });
  });
}
