// WebSocket, with the server's end of it.

/** @typedef {{code: number, reason: string}} Ending */

export class Socket {
  /** @type {'connecting' | 'open' | 'closing' | 'closed'} */
  state = 'connecting';
  /** Whom the server has let in, or "". */
  author = '';
  /** @type {((ending: Ending) => void)[]} */
  #onClose = [];
  #page;

  /**
   * @param {import('./page.js').Page} page
   * @param {string[]} protocols
   */
  constructor(page, protocols) {
    this.#page = page;
    this.editor = page.editor;
    this.claim = protocols[protocols.length - 1].replace('authortoken.', '');
    page.sockets.add(this);
    const {world} = page;
    const cookie = world.cookie();
    world.clock.after(world.latency(), () => this.#arrive(cookie));
  }

  /**
   * @param {'close'} _type
   * @param {(ending: Ending) => void} listener
   */
  addEventListener(_type, listener) {
    this.#onClose.push(listener);
  }

  isLive() {
    return this.state === 'connecting' || this.state === 'open';
  }

  close() {
    if (this.isLive()) {
      this.#page.world.rules.onSocketClosedByScript(this.#page, this.claim);
      this.state = 'closing';
      this.end(1005);
    }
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
    if (this.state === 'closed') {
      return;
    }
    const heard = this.state === 'closing' ? '' : reason; // a page that has closed it gets no more messages
    this.state = 'closed';
    this.#page.sockets.delete(this);
    for (const listener of this.#onClose) {
      listener({code, reason: heard});
    }
  }

  /** @param {string} cookie that the handshake carried */
  #arrive(cookie) {
    const {world} = this.#page;
    const author = world.server.resolve(this.claim, cookie);
    if (world.network === 'offline') {
      this.end(1006);
    } else if (!author) {
      this.end(world.settings.refusalCode);
    } else if (world.server.revoked.has(author)) {
      this.end(1008, 'revoked');
    } else {
      this.author = author;
      this.#page.after(world.latency(), () => this.#open(author));
    }
  }

  /** @param {string} author */
  #open(author) {
    if (this.state === 'connecting') {
      this.state = 'open';
      this.#page.world.rules.onSocketOpen(this.#page, author);
    }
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
      super(page, protocols);
    }
  };
}
