// Time and chance, both of which a seed repeats exactly.

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const DAY = 24 * 60 * MINUTE;

/**
 * @typedef {object} Task
 * @property {number} due on the steady clock
 * @property {() => void} run
 * @property {import('./page.js').Page} [page] whose task it is; without one it is the network's or the server's
 * @property {boolean} cancelled
 */

export class Clock {
  /** Timers and performance.now go by this clock, which stops in a sleep. */
  steady = 0;
  slept = 0;
  setBack = 0;
  /** @type {Task[]} the last is due first */
  #tasks = [];

  /** Cookies expire by this one. */
  real() {
    return this.steady + this.slept;
  }

  wall() {
    return Date.UTC(2026, 0) + this.real() - this.setBack;
  }

  /**
   * @param {number} delay
   * @param {() => void} run
   * @param {import('./page.js').Page} [page]
   */
  after(delay, run, page) {
    const task = {due: this.steady + delay, run, page, cancelled: false};
    this.add(task);
    return task;
  }

  /** @param {Task} task which runs after all others of its time */
  add(task) {
    let at = this.#tasks.length;
    while (at > 0 && this.#tasks[at - 1].due <= task.due) {
      at--;
    }
    this.#tasks.splice(at, 0, task);
  }

  /**
   * Moves on to the next task that is due by the end, or else to the end.
   * @param {number} end
   */
  next(end) {
    const due = this.#tasks.at(-1)?.due ?? Infinity;
    this.steady = Math.max(this.steady, Math.min(due, end));
    return due <= end ? this.#tasks.pop() : undefined;
  }
}

/** The minimal standard generator of Park and Miller. */
export class Dice {
  static #modulus = 2 ** 31 - 1;
  #state;

  /** @param {number} seed */
  constructor(seed) {
    this.#state = (seed * seed * 7919 + seed * 104_729) % Dice.#modulus || 1; // so that neighbours differ from the start
  }

  /** Returns a number between 0 and 1. */
  roll() {
    this.#state = (this.#state * 48_271) % Dice.#modulus;
    return this.#state / Dice.#modulus;
  }

  /** @param {number} probability */
  chance(probability) {
    return this.roll() < probability;
  }

  /**
   * @template T
   * @param {readonly T[]} choices
   */
  pick(choices) {
    return choices[Math.floor(this.roll() * choices.length)];
  }
}
