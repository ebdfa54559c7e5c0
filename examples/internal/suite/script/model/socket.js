// WebSocket, with the server's end of it. A stream of author.fetch is one too, seen through fetch.js.

import {SECOND} from './clock.js';

/** @typedef {{code: number, reason: string}} Ending */

export class Socket {
  OPEN = 'open';
  /** @type {'connecting' | 'open' | 'closing' | 'closed'} */
  readyState = 'connecting';
  /** Whom the server has let in, or "". */
  author = '';
  /** @type {Record<'open' | 'close', ((ending: Ending) => void)[]>} */
  #listeners = {open: [], close: []};
  #page;

  /**
   * @param {import('./page.js').Page} page
   * @param {string} claim
   * @param {boolean} isTracked tells whether the script can close it
   */
  constructor(page, claim, isTracked) {
    this.#page = page;
    this.editor = page.editor;
    this.isTracked = isTracked;
    this.claim = claim.replace('authortoken.', '');
    /** The claim that it lives and ends with. A first answer puts its own in place of "unknown". */
    this.standsFor = this.claim;
    page.sockets.add(this);
    const {world} = page;
    const cookie = world.cookie();
    world.rules.onSocketMade(page, this);
    world.clock.after(world.latency(), () => this.#arrive(cookie));
  }

  /**
   * @param {'open' | 'close'} type
   * @param {(ending: Ending) => void} listener
   */
  addEventListener(type, listener) {
    this.#listeners[type].push(listener);
  }

  isLive() {
    return this.readyState === 'connecting' || this.readyState === 'open';
  }

  close() {
    if (!this.isLive()) {
      return;
    }
    if (this.isTracked) {
      this.#page.world.rules.onSocketClosedByScript(this.#page, this);
    }
    this.readyState = 'closing';
    this.end(1005);
  }

  /**
   * Ends it from the server's or the network's side.
   * @param {number} code
   * @param {string} [reason]
   */
  end(code, reason = '') {
    this.author = '';
    this.#page.after(this.#page.world.latency(), () => this.closeNow(code, reason));
  }

  /**
   * @param {number} code
   * @param {string} [reason]
   */
  closeNow(code, reason = '') {
    if (this.readyState === 'closed') {
      return;
    }
    const heard = this.readyState === 'closing' ? '' : reason; // a page that has closed it gets no more messages
    this.readyState = 'closed';
    this.#page.sockets.delete(this);
    this.#dispatch('close', {code, reason: heard});
  }

  /**
   * @param {'open' | 'close'} type
   * @param {Ending} ending
   */
  #dispatch(type, ending = {code: 0, reason: ''}) {
    for (const listener of this.#listeners[type]) {
      listener(ending);
    }
  }

  /** @param {string} cookie that the handshake carried */
  #arrive(cookie) {
    const {world} = this.#page;
    const author = world.server.resolve(this.claim, cookie);
    if (world.network === 'offline') {
      this.end(1006);
    } else if (!author) {
      this.refuse();
    } else if (world.server.revoked.has(author)) {
      this.end(1008, 'revoked');
    } else {
      this.author = author;
      this.#page.after(world.latency(), () => this.#open(author));
    }
  }

  refuse() {
    const {refusalCode, acceptsFirst} = this.#page.world.settings;
    if (!acceptsFirst) {
      this.end(refusalCode, 'refused');
      return;
    }
    this.#page.after(this.#page.world.latency(), () => {
      this.#open('');
      this.#page.after(SECOND, () => this.closeNow(refusalCode, 'refused'));
    });
  }

  /** @param {string} author or "" if the server is about to refuse it */
  #open(author) {
    if (this.readyState !== 'connecting') {
      return;
    }
    this.readyState = 'open';
    if (author) {
      this.#page.world.rules.onSocketOpen(this.#page, this, author);
    }
    this.#dispatch('open');
  }
}

/** A server answers a request only once it has decided. */
export class Stream extends Socket {
  refuse() {
    this.end(1006, 'refused');
  }
}

/** @param {import('./page.js').Page} page */
export function socketClass(page) {
  return class extends Socket {
    /**
     * @param {string} _url
     * @param {string[]} protocols
     */
    constructor(_url, protocols) {
      super(page, protocols[protocols.length - 1], true);
    }
  };
}
