// One browser, one server, and the network between them. Tabs are in tab.js, and what the
// script can touch is in page.js.
//
// Each belief about browsers that this folder rests on has a journey in ../beliefs_test.go.

import {Clock, DAY, Dice} from './clock.js';
import {WebLock} from './locks.js';
import {SERVER} from './names.js';
import {Rules} from './rules.js';
import {Server} from './server.js';
import {Tab} from './tab.js';
import {TurnRules} from './turns.js';

/**
 * @typedef {object} Settings
 * @property {'chromium' | 'firefox' | 'webkit'} engine which matters only to a page in the back-forward cache
 * @property {boolean} hasLocks is false on plain HTTP
 * @property {boolean} keepsCookies
 * @property {'works' | 'full' | 'local full' | 'blocked'} storage of the session; 'blocked' covers localStorage, locks and channels too
 * @property {boolean} needsConsent so only a login sets a first cookie
 * @property {boolean} guests
 * @property {number} maxAge
 * @property {number} renewEvery
 * @property {number} releasedReplicas is the share of answers that they give
 * @property {number} refusalCode with which the server closes a socket that it refuses
 * @property {boolean} acceptsFirst so such a socket is open for a second
 * @property {boolean} hasProxy which answers 502 if the server closes a request's connection
 */

/** @type {Settings} */
const USUAL = {
  engine: 'chromium',
  hasLocks: true,
  keepsCookies: true,
  storage: 'works',
  needsConsent: false,
  guests: true,
  maxAge: 60 * DAY,
  renewEvery: DAY,
  releasedReplicas: 0,
  refusalCode: 1006,
  acceptsFirst: false,
  hasProxy: false,
};

/**
 * A number is a status that the hello route answers with. Only 'offline' stops sockets too.
 * 'far' is steadily slow, and 'stuck' is a silent fetch that ignores its signal.
 * @typedef {'sound' | 'slow' | 'far' | 'silent' | 'stuck' | 'cached' | 'offline' | number} Network
 */

export class World {
  clock = new Clock();
  /** @type {Network} */
  network = 'sound';
  /** While this is set, the server closes the connection of every upload. */
  uploadsFail = false;
  /** @type {Set<Tab>} */
  tabs = new Set();
  /** @type {Set<import('./page.js').Page>} all but those that have gone */
  pages = new Set();
  /** @type {import('./server.js').Answer | undefined} the latest, which a cache replays */
  cached;

  #jar = {token: '', expires: 0};
  /** @type {Map<string, WebLock>} */
  #locks = new Map();
  /** @type {Map<string, Map<string, string>>} */
  #localStorage = new Map();

  /**
   * @param {number} seed
   * @param {Partial<Settings>} settings
   */
  constructor(seed, settings) {
    this.dice = new Dice(seed);
    this.settings = {...USUAL, ...settings};
    this.server = new Server(this.settings);
    this.rules = new Rules(this);
    this.turns = new TurnRules(this);
  }

  /**
   * @param {import('./scripts.js').Script} script
   * @param {import('./editor.js').Habits} [habits]
   * @param {string} [origin] of the page; all origins here share one site, and so one cookie
   */
  openTab(script, habits, origin = SERVER) {
    const tab = new Tab(this, origin);
    this.tabs.add(tab);
    return tab.addPage(script, habits);
  }

  /** @param {string} origin */
  lockOf(origin) {
    const lock = this.#locks.get(origin) ?? new WebLock();
    this.#locks.set(origin, lock);
    return lock;
  }

  /** @param {string} origin */
  localStorageOf(origin) {
    const items = this.#localStorage.get(origin) ?? new Map();
    this.#localStorage.set(origin, items);
    return items;
  }

  cookie() {
    return this.clock.real() < this.#jar.expires ? this.#jar.token : '';
  }

  /** Returns what Manager.Claim does. */
  claimForPage() {
    const cookie = this.cookie();
    return cookie && !this.server.revoked.has(cookie) ? `authortoken.c.${cookie}` : '';
  }

  /** @param {string} token or "" to delete the cookie */
  setCookie(token) {
    if (this.settings.keepsCookies) {
      this.#jar = {token, expires: this.clock.real() + this.settings.maxAge};
    }
  }

  /** @param {Network} network */
  setNetwork(network) {
    const comesOnline = this.network === 'offline' && network !== 'offline';
    this.network = network;
    this.turns.onHindrance(this.pages);
    for (const page of this.pages) {
      if (network === 'offline') {
        page.dropSockets(1006);
      } else if (comesOnline) {
        page.after(0, () => page.dispatch('online'));
      }
    }
  }

  /** Returns how long a message takes one way. That is longer than a word between tabs takes. */
  latency() {
    if (this.network === 'far') {
      return 1800;
    }
    const longest = this.network === 'slow' ? this.dice.pick([500, 3000, 7000]) : 50;
    return 5 + this.dice.roll() * longest;
  }

  /** @param {string} token whose sockets the server closes */
  revoke(token) {
    this.server.revoked.add(token);
    for (const page of this.pages) {
      for (const socket of page.sockets) {
        if (socket.author === token) {
          socket.end(1008, 'revoked');
        }
      }
    }
  }

  /**
   * Lets time pass. The rules are checked after each task, once its promises have settled.
   * @param {number} time
   */
  async wait(time) {
    const end = this.clock.steady + time;
    await this.#check();
    for (let task = this.clock.next(end); task; task = this.clock.next(end)) {
      if (task.cancelled) {
        continue;
      }
      if (task.page && task.page.state !== 'running') {
        task.page.held.push(task);
        continue;
      }
      task.run();
      if (task.page) {
        await this.#check();
      }
    }
  }

  async #check() {
    await new Promise((drained) => setImmediate(drained));
    if (this.#jar.token && !this.cookie()) {
      this.turns.onExpiry(this.#jar.expires);
      this.#jar.token = '';
    }
    this.rules.afterTask();
  }
}
