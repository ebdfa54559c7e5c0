// A page or a frame: the browser's objects that the script uses, and the tasks that they queue.

import {channelClass} from './channel.js';
import {Editor} from './editor.js';
import {fetchIn} from './fetch.js';
import {ROUTE} from './names.js';
import {socketClass} from './socket.js';

/** @typedef {import('./clock.js').Task} Task */
/** @typedef {(event: {persisted?: boolean}) => void} Listener */

export class Page {
  /** @type {'running' | 'frozen' | 'cached' | 'gone'} */
  state = 'running';
  /** @type {Task[]} those that came due while it was not running */
  held = [];
  /** @type {import('./fetch.js').HelloRequest[]} */
  requests = [];
  /** @type {string[]} */
  warnings = [];

  // What the script has open:
  /** @type {Set<Task>} */
  timers = new Set();
  /** @type {Set<{type: string, listener: Listener}>} */
  listeners = new Set();
  /** @type {Set<import('./channel.js').Channel>} */
  channels = new Set();
  /** @type {Set<import('./socket.js').Socket>} */
  sockets = new Set();

  #resumedAt = 0;

  /**
   * @param {import('./tab.js').Tab} tab
   * @param {import('./scripts.js').Script} script
   * @param {import('./editor.js').Habits} habits
   */
  constructor(tab, script, habits) {
    this.tab = tab;
    this.world = tab.world;
    this.script = script;
    this.habits = habits;
    this.isFrame = tab.pages.length > 0;
    this.world.pages.add(this);
    this.keepAuthor = script.load(this.#globals());
    this.editor = new Editor(this, this.habits);
  }

  /** Calls keepAuthor once more, as a component does that mounts again. */
  mountAgain() {
    this.editor = new Editor(this, this.habits);
  }

  /**
   * @param {number} delay
   * @param {() => void} run
   */
  after(delay, run) {
    return this.world.clock.after(delay, run, this);
  }

  /**
   * @param {string} type
   * @param {{persisted?: boolean}} [event]
   */
  dispatch(type, event = {}) {
    for (const entry of [...this.listeners]) {
      if (entry.type === type) {
        entry.listener(event);
      }
    }
  }

  /** @param {number} code */
  dropSockets(code) {
    for (const socket of this.sockets) {
      socket.end(code);
    }
  }

  /** @param {'frozen' | 'cached'} state */
  suspend(state) {
    this.state = state;
  }

  /** @param {() => void} [first] runs before all that the page has missed */
  resume(first) {
    if (this.state === 'running') {
      return;
    }
    this.state = 'running';
    this.#resumedAt = this.world.clock.steady;
    this.world.turns.onHindrance([this]);
    first?.();
    for (const task of this.held.splice(0)) {
      this.world.clock.add(task);
    }
  }

  /** @param {number} time */
  hasRunSince(time) {
    return this.state === 'running' && this.#resumedAt <= time;
  }

  discard() {
    this.state = 'gone';
    this.world.pages.delete(this);
    this.world.lockOf(this.tab.origin).forget(this);
  }

  #globals() {
    const {tab, world} = this;
    const {clock, dice} = world;
    const loadedAt = clock.steady;
    const addEventListener = this.#listen.bind(this);
    const window = {top: {}, origin: tab.origin};
    if (!this.isFrame) {
      window.top = window;
    }
    return {
      window,
      addEventListener,
      removeEventListener: this.#unlisten.bind(this),
      document: {
        baseURI: `${tab.origin}/p/notes`,
        addEventListener,
        get visibilityState() {
          return tab.visibility;
        },
      },
      navigator: {locks: this.#locks()},
      sessionStorage: this.#storage(tab.storage, 'full'),
      localStorage: this.#storage(world.localStorageOf(tab.origin), 'local full'),
      BroadcastChannel: channelClass(this),
      WebSocket: socketClass(this),
      fetch: fetchIn.bind(undefined, this),
      console: {warn: this.#warn.bind(this)},

      setTimeout: this.#setTimeout.bind(this),
      clearTimeout: this.#clearTimeout.bind(this),
      Date: {now: () => clock.wall()},
      performance: {now: () => clock.steady - loadedAt},
      Math: Object.create(Math, {random: {value: () => dice.roll()}}),
      crypto: {getRandomValues: (/** @type {Uint32Array} */ values) => values.map(() => dice.roll() * 2 ** 32)},
      queueMicrotask: (/** @type {() => void} */ run) => Promise.resolve().then(run).catch((error) => world.rules.onError(this, error)),

      // Only the first script uses these two.
      setInterval: this.#setInterval.bind(this),
      AbortSignal: {timeout: this.#abortAfter.bind(this)},
    };
  }

  /**
   * @param {string} type
   * @param {Listener} listener
   * @param {{signal?: AbortSignal}} [options]
   */
  #listen(type, listener, {signal} = {}) {
    const entry = {type, listener};
    this.listeners.add(entry);
    signal?.addEventListener('abort', () => this.listeners.delete(entry));
  }

  /**
   * @param {string} type
   * @param {Listener} listener
   */
  #unlisten(type, listener) {
    for (const entry of this.listeners) {
      if (entry.type === type && entry.listener === listener) {
        this.listeners.delete(entry);
      }
    }
  }

  /**
   * @param {() => void} run
   * @param {number} delay which overflows to none at 2^31, as in browsers
   */
  #setTimeout(run, delay) {
    const timer = this.after(delay < 2 ** 31 ? Math.max(delay, 0) : 0, () => {
      this.timers.delete(timer);
      run();
    });
    this.timers.add(timer);
    return timer;
  }

  /** @param {Task | undefined} timer */
  #clearTimeout(timer) {
    if (timer) {
      timer.cancelled = true;
      this.timers.delete(timer);
    }
  }

  /**
   * @param {() => void} run
   * @param {number} delay
   */
  #setInterval(run, delay) {
    this.after(delay, () => {
      this.#setInterval(run, delay);
      run();
    });
  }

  /** @param {number} delay */
  #abortAfter(delay) {
    const controller = new AbortController();
    this.after(delay, () => controller.abort('timeout'));
    return controller.signal;
  }

  /** @param {string} text */
  #warn(text) {
    this.warnings.push(text);
    this.world.rules.onWarning(this);
  }

  #locks() {
    const {hasLocks, storage} = this.world.settings;
    if (!hasLocks) {
      return undefined;
    }
    return {
      /**
       * @param {string} name
       * @param {{signal: AbortSignal}} options
       * @param {() => unknown} callback
       */
      request: async (name, {signal}, callback) => {
        this.world.rules.expect(name === `authortoken ${ROUTE}`, this, '4: the lock is the one that released pages take');
        if (storage === 'blocked') {
          throw new Error('SecurityError');
        }
        return this.world.lockOf(this.tab.origin).request(this, signal, callback);
      },
    };
  }

  /**
   * @param {Map<string, string>} items
   * @param {import('./world.js').Settings['storage']} fullWhen
   */
  #storage(items, fullWhen) {
    const {world} = this;
    if (world.settings.storage === 'blocked') {
      return undefined; // so that any use throws
    }
    return {
      getItem: (/** @type {string} */ key) => items.get(key) ?? null,
      setItem: (/** @type {string} */ key, /** @type {string} */ value) => {
        if (world.settings.storage === fullWhen) {
          throw new Error('QuotaExceededError');
        }
        world.rules.onStore(this, key, value);
        items.set(key, value);
      },
      removeItem: (/** @type {string} */ key) => {
        world.rules.onStore(this, key, '');
        items.delete(key);
      },
    };
  }
}
