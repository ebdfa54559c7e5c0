// The lines that the server has not confirmed, each with the author who wrote it.

import {randomID, tab} from './storage.js';

/**
 * @typedef {{id: string, text: string, author?: string, refused?: string, drops?: number}} Entry
 *   as it is stored; one that an old page stored may have no author
 * @typedef {Entry & {held: boolean}} UnsentLine a held one was written as another author, and waits for the visitor's word
 */

export class Outbox {
  #author = ''; // of the latest socket
  #firstAuthor = randomID(); // stands for whoever this page first joins as
  #keys;
  #onChange;

  /**
   * @param {URL} socketURL
   * @param {string} padId
   * @param {() => void} onChange
   */
  constructor(socketURL, padId, onChange) {
    this.#keys = {lines: `${socketURL} unsent ${padId}`, tabsAuthor: `${socketURL} author`};
    this.#onChange = onChange;
  }

  #read = () => /** @type {Entry[]} */ (JSON.parse(tab.get(this.#keys.lines) || '[]'));
  #without = (/** @type {{id?: string}[]} */ lines) => this.#read().filter(({id}) => !lines.some((line) => line.id === id));
  #writer = () => this.lastAuthor() || this.#firstAuthor;

  #write(/** @type {Entry[]} */ lines) {
    const stored = lines.length ? JSON.stringify(lines) : '';
    if (stored !== tab.get(this.#keys.lines)) tab.set(this.#keys.lines, stored);
    this.#onChange();
  }

  #change(/** @type {string} */ id, /** @type {(line: Entry) => Entry} */ change) {
    this.#write(this.#read().map((line) => (line.id === id ? change(line) : line)));
  }

  /** Returns the author whom this page, or else its tab, last joined as, or "". */
  lastAuthor = () => this.#author || tab.get(this.#keys.tabsAuthor);

  /** @returns {UnsentLine[]} */
  all = () => this.#read().map((line) => ({...line, held: this.#author !== '' && line.author !== this.#author}));

  /** Returns the line to send next, if there is one. */
  next = () => this.#read().find(({author, refused}) => author === this.#author && refused === undefined);

  joinAs(/** @type {string} */ author, /** @type {{id?: string}[]} */ confirmed) {
    this.#author = author;
    tab.set(this.#keys.tabsAuthor, author);
    this.#write(this.#without(confirmed).map((line) => (!line.author || line.author === this.#firstAuthor ? {...line, author} : line)));
  }

  /** Notes that the author has changed, so lines from before the first join are held too. */
  doubtAuthor() {
    this.#firstAuthor = randomID();
  }

  add(/** @type {string} */ text) {
    this.#write([...this.#read(), {id: randomID(), text, author: this.#writer()}]);
  }

  remove(/** @type {{id?: string}[]} */ lines) {
    this.#write(this.#without(lines));
  }

  /** Lets a held or refused line go out, under the present author. */
  release(/** @type {string} */ id) {
    this.#change(id, ({text}) => ({id, text, author: this.#writer()}));
  }

  refuse(/** @type {string} */ id, /** @type {string} */ reason) {
    this.#change(id, (line) => ({...line, refused: reason}));
  }

  /**
   * Notes that a socket ended on this line. A server or proxy that does not take a
   * message may not say so, and the third time is no accident.
   */
  countDrop(/** @type {string} */ id) {
    this.#change(id, ({drops = 0, ...line}) => (drops < 2 ? {...line, drops: drops + 1} : {...line, refused: 'the connection breaks each time that it is sent'}));
  }
}
