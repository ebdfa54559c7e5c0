// A page can replace any of the browser's functions, as a test's doubles do, with one that
// throws. One visit is made again and again, and each time another of the script's calls throws.

import assert from 'node:assert/strict';
import {test} from 'node:test';
import {authorIn, within} from './cases.js';
import {MINUTE, SECOND} from './clock.js';
import {CURRENT, Script} from './scripts.js';
import {World} from './world.js';

const SLIP = new Error('a slip');

/** These are paths from the page's globals. Timers are not among them, since no pause could end without one. */
const FUNCTIONS = [
  'fetch', 'addEventListener', 'removeEventListener', 'navigator.locks.request', 'console.warn',
  'crypto.getRandomValues', 'Date.now', 'performance.now',
  'sessionStorage.getItem', 'sessionStorage.setItem', 'sessionStorage.removeItem', 'localStorage.removeItem',
  'BroadcastChannel.prototype.postMessage', 'BroadcastChannel.prototype.close', 'WebSocket.prototype.close',
];

/** A script whose nth call of those functions, or of a response's json(), throws. */
class SlippingScript extends Script {
  /** The function that has thrown, or "". */
  slipped = '';
  #callsLeft;

  /** @param {number} n */
  constructor(n) {
    super(CURRENT.source, false);
    this.#callsLeft = n;
  }

  /** @param {Record<string, unknown>} globals */
  load(globals) {
    const fetch = /** @type {typeof window.fetch} */ (globals.fetch);
    globals.fetch = async (/** @type {Parameters<typeof fetch>} */ ...args) => this.#trap(await fetch(...args), 'json');
    for (const path of FUNCTIONS) {
      this.#trap(globals, path);
    }
    return super.load(globals);
  }

  disarm() {
    this.#callsLeft = Infinity;
  }

  /**
   * @param {object} root
   * @param {string} path
   */
  #trap(root, path) {
    const owners = path.split('.');
    const name = owners.pop() ?? '';
    const owner = owners.reduce((object, key) => Reflect.get(object, key), root);
    const apply = (/** @type {Function} */ real, /** @type {unknown} */ self, /** @type {unknown[]} */ args) => {
      this.#callsLeft--;
      if (this.#callsLeft === 0) {
        this.slipped = path;
        throw SLIP;
      }
      return Reflect.apply(real, self, args);
    };
    Reflect.set(owner, name, new Proxy(Reflect.get(owner, name), {apply}));
    return root;
  }
}

/**
 * Returns what is wrong after a visit, or "".
 * @param {SlippingScript} script
 * @param {boolean} keepsCookies
 */
async function visit(script, keepsCookies) {
  const world = new World(1, {keepsCookies});
  world.setCookie(world.server.newToken());
  world.setNetwork(502);
  const page = world.openTab(script);
  const {editor} = page;
  const steps = [
    () => {},
    () => world.setNetwork('sound'),
    () => editor.change('login'),
    () => editor.changeBy(async () => editor.refresh()).catch(expectSlip), // whose turn runs out
    () => editor.dropPass(),
    () => page.dropSockets(1006),
  ];
  for (const step of steps) {
    try {
      step();
      await world.wait(12 * SECOND);
    } catch (error) { // which a browser would only report
      expectSlip(error);
    }
  }
  script.disarm();
  await world.wait(MINUTE);

  if (world.lockOf(page.tab.origin).isWantedBy(page)) {
    return 'the lock is held';
  }
  if (editor.promises > 0) {
    return 'a promise has not settled';
  }
  if (!editor.author) { // as keepAuthor has rejected
    return '';
  }
  const ending = await within(world, SECOND, authorIn(page).change(async () => 'sent'));
  return ending === 'sent' ? '' : 'the next change() waits';
}

/** @param {unknown} error */
function expectSlip(error) {
  assert.equal(error, SLIP);
}

test('no exception leaves a promise unsettled or a lock held', async () => {
  const harms = [];
  const slipped = new Set();
  for (const keepsCookies of [true, false]) {
    for (let n = 1; ; n++) {
      const script = new SlippingScript(n);
      const harm = await visit(script, keepsCookies);
      if (!script.slipped) {
        break;
      }
      slipped.add(script.slipped);
      if (harm) {
        harms.push(`${harm} after call ${n}, of ${script.slipped}`);
      }
    }
  }
  assert.deepEqual(harms, []);
  assert.deepEqual(slipped, new Set([...FUNCTIONS, 'json']));
});
