// The page's own code, as the manual has it: one keepAuthor, and a socket that reconnects.

import {SECOND} from './clock.js';
import {fetchChange} from './fetch.js';
import {HELLO} from './names.js';

/** @typedef {import('../../../../../authortoken.js').Author} Author */

export class Editor {
  /** @type {Author | undefined} once keepAuthor has resolved */
  author;
  isClosed = false;
  /** How many of the script's promises have not settled. */
  promises = 0;
  /** How often onChange has run. */
  changes = 0;
  /** The pass that dropPass is being called for. */
  dropping = '';
  /** Is the rest of onChange. */
  afterChange = () => {};
  #passAtClose = '';
  #page;
  #delay = SECOND;

  /** @param {import('./page.js').Page} page */
  constructor(page) {
    this.#page = page;
    const {rules, settings} = page.world;
    rules.onMount(page);
    const onChange = () => {
      this.changes++;
      rules.onChangeCalled(page, this);
      this.afterChange();
    };
    this.#await(page.keepAuthor(HELLO, {onChange, renewEvery: settings.renewEvery}).then((author) => this.#start(author)));
  }

  /** Returns the claim without its prefix, or "" before keepAuthor has resolved. */
  claim() {
    return this.author?.claim().replace('authortoken.', '') ?? '';
  }

  refresh() {
    this.#await(this.author?.refresh());
  }

  /** @param {'login' | 'logout'} kind */
  change(kind) {
    if (this.author) {
      const onEnd = this.#page.world.rules.onChangeStarted(this.#page);
      const request = () => fetchChange(this.#page, kind).catch(() => {});
      this.#await(this.author.change(request).then(onEnd));
    }
  }

  dropPass() {
    this.dropping = this.author?.pass() || this.#passAtClose;
    this.#page.world.rules.onDrop(this.#page, this.dropping);
    this.#await(this.author?.dropPass());
    this.dropping = '';
  }

  close() {
    if (this.author && this.#page.script.canClose) {
      this.#passAtClose ||= this.author.pass();
      this.isClosed = true;
      this.author.close();
      this.#page.world.rules.onClosed(this.#page);
    }
  }

  /** @param {Author} author */
  #start(author) {
    this.author = author;
    if (this.#page.script.canClose) {
      author.subscribe(() => this.#page.world.rules.onListenerCalled(this.#page, this));
    }
    this.#connect(author);
  }

  /** @param {Author} author */
  #connect(author) {
    if (this.#page.editor !== this) { // until then it goes on, as a page does that is being reloaded
      return;
    }
    const madeAt = this.#page.world.clock.steady;
    new author.WebSocket('/socket').addEventListener('close', ({reason}) => {
      if (reason === 'revoked') {
        this.dropPass();
      }
      const lasted = this.#page.world.clock.steady - madeAt > 2 * SECOND;
      this.#delay = lasted ? 100 : Math.min(2 * this.#delay, 30 * SECOND);
      this.#page.after(this.#delay, () => this.#connect(author));
    });
  }

  /** @param {Promise<unknown> | undefined} promise */
  async #await(promise) {
    this.promises++;
    await promise?.catch((error) => this.#page.world.rules.onError(this.#page, error));
    this.promises--;
  }
}
