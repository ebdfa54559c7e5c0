// The page's own code, as the manual has it: one keepAuthor, and a connection that reconnects.

import {SECOND} from './clock.js';
import {fetchChange} from './fetch.js';
import {HELLO, SERVER} from './names.js';
import {Socket} from './socket.js';

/** @typedef {import('../../../../../authortoken.js').Author} Author */

/**
 * @typedef {object} Habits of a page
 * @property {'class' | 'claim' | 'stream'} [transport] is author.WebSocket, a socket that is only given claim(), or author.fetch
 * @property {string} [claim] that the server has written into the page
 */

export class Editor {
  /** @type {Author | undefined} once keepAuthor has resolved */
  author;
  isClosed = false;
  /** How many of the script's promises have not settled. */
  promises = 0;
  /** How often onChange has run. */
  changes = 0;
  /** Is the rest of onChange. */
  afterChange = () => {};
  #passAtClose = '';
  #page;
  #transport;
  #delay = SECOND;
  /** @type {import('./clock.js').Task | undefined} */
  #reconnect;
  /** @type {Socket | undefined} one that the script knows nothing of */
  #ownSocket;

  /**
   * @param {import('./page.js').Page} page
   * @param {Habits} habits
   */
  constructor(page, {transport = 'class', claim}) {
    this.#page = page;
    this.#transport = transport === 'stream' && !page.script.canFetch ? 'class' : transport;
    const {rules, settings} = page.world;
    rules.onMount(page);
    const onChange = () => {
      this.changes++;
      rules.onChangeCalled(page, this);
      this.#ownSocket?.close();
      this.afterChange();
    };
    this.#await(page.keepAuthor(HELLO, {claim, onChange, renewEvery: settings.renewEvery}).then((author) => this.#start(author)));
  }

  /** Returns the claim without its prefix, or "" before keepAuthor has resolved. */
  claim() {
    return this.author?.claim().replace('authortoken.', '') ?? '';
  }

  refresh() {
    const outcome = this.author?.refresh();
    this.#await(outcome);
    return outcome;
  }

  /** @param {'login' | 'logout'} kind */
  change(kind) {
    const {author} = this;
    if (author) {
      const send = () => (this.#transport === 'stream' ? author.fetch(`${SERVER}/${kind}`, {method: 'POST'}) : fetchChange(this.#page, kind));
      this.#await(this.changeBy(() => send().catch(() => {})));
    }
  }

  /**
   * Calls change(), and tells the rules of each step.
   * @template T
   * @param {() => Promise<T>} request
   */
  async changeBy(request) {
    const change = this.#page.world.rules.onChangeStarted(this.#page);
    const result = await this.author?.change(() => {
      change.onSent();
      return request().finally(change.onAnswered);
    });
    change.onEnded();
    return result;
  }

  dropPass() {
    const {author} = this;
    if (author) {
      this.#page.world.rules.duringDrop(this.#page, author.pass() || this.#passAtClose, () => this.#await(author.dropPass()));
    }
  }

  /**
   * Sends a large body, and returns the answer's status or the error.
   * @param {RequestInit} [init]
   */
  async upload(init) {
    if (!this.author || !this.#page.script.canFetch) {
      return 'not sent';
    }
    return this.author.fetch(`${SERVER}/upload`, {method: 'POST', ...init}).then(({status}) => status, String);
  }

  close() {
    if (this.author && this.#page.script.canClose) {
      this.#passAtClose ||= this.author.pass();
      this.isClosed = true;
      this.author.close();
      this.#ownSocket?.close();
      this.#page.world.rules.onClosed(this.#page);
    }
  }

  /** Is a listener that hears of Back before the script does, and reconnects at once. */
  onBack() {
    if (this.author && this.#reconnect) {
      this.#reconnect.cancelled = true;
      this.#connect(this.author);
    }
  }

  /** @param {Author} author */
  #start(author) {
    this.author = author;
    if (this.#page.script.canClose) {
      author.subscribe(() => this.#onNewID(author));
    }
    this.#connect(author);
  }

  /** @param {Author} author */
  #onNewID(author) {
    this.#page.world.rules.onListenerCalled(this.#page, this);
    if (!author.id()) {
      this.#ownSocket?.close();
    }
  }

  /** @param {Author} author */
  #connect(author) {
    this.#reconnect = undefined;
    if (this.#page.editor !== this) { // until then it goes on, as a page does that is being reloaded
      return;
    }
    const madeAt = this.#page.world.clock.steady;
    this.#open(author, (reason) => {
      if (reason === 'revoked') {
        this.dropPass();
      }
      const lasted = this.#page.world.clock.steady - madeAt > 2 * SECOND;
      this.#delay = lasted ? 100 : Math.min(2 * this.#delay, 30 * SECOND);
      this.#reconnect = this.#page.after(this.#delay, () => this.#connect(author));
    });
  }

  /**
   * @param {Author} author
   * @param {(reason: string) => void} onEnd
   */
  #open(author, onEnd) {
    if (this.#transport === 'class') {
      new author.WebSocket('/socket').addEventListener('close', ({reason}) => onEnd(reason));
    } else if (this.#transport === 'stream') {
      author.fetch(`${SERVER}/stream`).then((response) => response.text()).then(onEnd, () => onEnd(''));
    } else {
      this.#ownSocket = new Socket(this.#page, author.claim(), false);
      this.#ownSocket.addEventListener('close', ({reason}) => {
        if (reason === 'refused' && !this.isClosed) {
          author.refresh();
        }
        onEnd(reason);
      });
    }
  }

  /** @param {Promise<unknown> | undefined} promise */
  async #await(promise) {
    this.promises++;
    await promise?.catch((error) => this.#page.world.rules.onError(this.#page, error));
    this.promises--;
  }
}
