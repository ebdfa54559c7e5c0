// How long to wait for a socket's answer, and before the next socket.

/** In milliseconds. */
export const WAITS = {
  firstDelay: 250, // before the next socket; it doubles each time
  longestDelay: 10_000,
  patience: 10_000, // for an answer; it doubles each time that a socket gives none
  longestPatience: 60_000,
  socketGap: 30_000, // between sockets, while the hello route is down
  heartbeat: 15_000, // which the server is asked for; a socket that misses two is dead
};

export class Waiting {
  patience = WAITS.patience;
  #delay = WAITS.firstDelay;
  #nextSocketAt = 0;
  #blindSockets = 0;

  /**
   * Resolves when the next socket is due.
   * @param {import('./socket.js').Ending} ending of the last one
   */
  after({how, joinedFor}) {
    if (joinedFor) {
      this.#nextSocketAt = 0;
      this.#blindSockets = 0;
    }
    if (joinedFor > this.#delay) { // a socket that drops at once is no success
      this.#delay = WAITS.firstDelay;
      this.patience = WAITS.patience;
    } else if (how === 'timed out') {
      this.patience = Math.min(2 * this.patience, WAITS.longestPatience);
    }
    // The random part keeps a restarted server's visitors from all coming at once.
    const delay = this.#delay * (0.75 + Math.random() / 2);
    this.#delay = Math.min(2 * this.#delay, WAITS.longestDelay);
    return new Promise((due) => setTimeout(due, delay));
  }

  /**
   * Reports whether to try a socket although the hello route is down, as that alone may
   * be broken. Firefox holds back each socket for longer after a failed one, for up to a
   * minute. It forgets them after a pause of three gaps, so every eighth is that long.
   */
  takeBlindSocket() {
    if (performance.now() < this.#nextSocketAt) return false;
    const gaps = ++this.#blindSockets % 8 === 0 ? 3 : 1;
    this.#nextSocketAt = performance.now() + gaps * WAITS.socketGap;
    return true;
  }
}
