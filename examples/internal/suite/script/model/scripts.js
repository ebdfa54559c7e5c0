// Loads a script's real source, once for each page, with that page's objects as its globals.

import {readFileSync} from 'node:fs';

/** @typedef {typeof import('../../../../../authortoken.js').keepAuthor} KeepAuthor */

export class Script {
  /** @type {Function | undefined} */
  #run;

  /**
   * @param {string} source
   * @param {boolean} isJudged tells whether the rules apply to its pages
   */
  constructor(source, isJudged) {
    this.source = source;
    this.isJudged = isJudged;
    /** The released script has no id, subscribe or close. */
    this.canClose = source.includes('subscribe');
  }

  /**
   * @param {Record<string, unknown>} globals
   * @returns {KeepAuthor}
   */
  load(globals) {
    const body = this.source.replace('export async function', 'async function');
    this.#run ??= new Function(...Object.keys(globals), `'use strict'; ${body}; return keepAuthor;`);
    return this.#run(...Object.values(globals));
  }
}

const read = (/** @type {string} */ path) => readFileSync(new URL(path, import.meta.url), 'utf8');

export const CURRENT = new Script(read('../../../../../authortoken.js'), true);
export const RELEASED = new Script(read('../testdata/released/authortoken.js'), false);
