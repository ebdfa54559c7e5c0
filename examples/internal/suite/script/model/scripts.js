// Loads a script's real source, once for each page, with that page's objects as its globals.

import {execFileSync} from 'node:child_process';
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
    /** The first script has no id, subscribe or close. */
    this.canClose = source.includes('subscribe');
    /** Nor does the second have author.fetch, or tell other tabs of a cookie that has gone. */
    this.canFetch = source.includes('Authortoken-Claim');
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

const ROOT = new URL('../../../../../', import.meta.url);

/** @param {string} commit */
function released(commit) {
  return new Script(execFileSync('git', ['show', `${commit}:authortoken.js`], {cwd: ROOT, encoding: 'utf8'}), false);
}

export const CURRENT = new Script(readFileSync(new URL('authortoken.js', ROOT), 'utf8'), true);
export const RELEASED = {'23b6c97': released('23b6c97'), '03d1eba': released('03d1eba'), 'bb05f80': released('bb05f80')};
