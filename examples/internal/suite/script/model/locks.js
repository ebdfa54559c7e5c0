// One origin's Web Lock. The script uses only one name.

/** @typedef {import('./page.js').Page} Page */
/** @typedef {{page: Page, grant: () => void}} Ticket */

export class WebLock {
  /** @type {Ticket[]} the first holds the lock */
  #line = [];

  /**
   * @param {Page} page
   * @param {AbortSignal} signal
   * @param {() => unknown} callback
   */
  request(page, signal, callback) {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      if (page.state === 'gone') {
        return;
      }
      if (page.state === 'cached') {
        page.world.rules.onEviction(page);
      }
      const hold = async () => {
        const result = await callback();
        this.#leave((other) => other === ticket);
        resolve(result);
      };
      const ticket = {page, grant: () => page.after(1, hold)};
      signal.addEventListener('abort', () => {
        if (this.#line.indexOf(ticket) > 0) {
          this.#leave((other) => other === ticket);
          reject(signal.reason);
        }
      });
      this.#line.push(ticket);
      if (this.#line.length === 1) {
        ticket.grant();
      }
    });
  }

  /** @param {Page} page */
  isHeldBy(page) {
    return this.#line[0]?.page === page;
  }

  /** @param {Page} page */
  isWantedBy(page) {
    return this.#line.some((ticket) => ticket.page === page);
  }

  /** @param {Page} page which has gone */
  forget(page) {
    this.#leave((ticket) => ticket.page === page);
  }

  /** @param {(ticket: Ticket) => boolean} leaves */
  #leave(leaves) {
    const [holder] = this.#line;
    this.#line = this.#line.filter((ticket) => !leaves(ticket));
    if (this.#line[0] !== holder) {
      this.#line[0]?.grant();
    }
  }
}
