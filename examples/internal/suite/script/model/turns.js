// Rules 4 and 5: when the script writes, and who waits for whom. The others are in rules.js.

import {MINUTE, SECOND} from './clock.js';

/** @typedef {import('./page.js').Page} Page */
/** @typedef {import('./fetch.js').HelloRequest} HelloRequest */
/** @typedef {{page: Page, sentAt: number, heldLock: boolean}} Change */

/** The longest wait for the lock, and the longest turn. */
export const TURN = 10 * SECOND;
/** This covers the script's reading of the clock, its longest pause and a wait for the lock. */
const TIME_TO_RENEW = 2 * MINUTE;

/** What these rules remember of one call of keepAuthor. */
class Notes {
  /** @type {HelloRequest | undefined} the write that the next look follows up */
  openWrite;
  /** @type {HelloRequest | undefined} the last write of a refresh that succeeded, unless a look has found no cookie since */
  goodWrite;

  /** @param {number} now */
  constructor(now) {
    this.unhinderedSince = now;
  }
}

export class TurnRules {
  #world;
  /** @type {Map<Page, Notes>} */
  #notes = new Map();
  /** @type {Map<string, Change>} tokens that a change() has taken away in time */
  #retired = new Map();

  /** @param {import('./world.js').World} world */
  constructor(world) {
    this.#world = world;
  }

  /** @param {Page} page */
  onMount(page) {
    this.#notes.set(page, new Notes(this.#world.clock.real()));
  }

  /** @param {Page} page */
  #notesOf(page) {
    return /** @type {Notes} */ (this.#notes.get(page));
  }

  // 4. Writes and turns

  /**
   * @param {Page} page
   * @param {HelloRequest} request
   */
  onRequest(page, request) {
    const {rules} = this.#world;
    const notes = this.#notesOf(page);
    if (request.writes) {
      rules.expect(this.#isDue(notes.goodWrite), page, '4: it writes only at load, to renew, or after an empty look');
    } else {
      this.expectNoLock(page, '4: a look takes no lock');
    }
    if (rules.isQuiet && page.editor.claim() !== 'none') { // such a page's sockets are refused, and each asks again
      rules.expect(request.writes || notes.openWrite !== undefined, page, '6: at rest, only renewals fetch');
    }
  }

  /**
   * @param {Page} page
   * @param {string} rule
   */
  expectNoLock(page, rule) {
    const {rules} = this.#world;
    rules.expect(!this.#world.lockOf(page.tab.origin).isHeldBy(page) || rules.isChanging(page), page, rule);
  }

  /**
   * @param {Page} page
   * @param {HelloRequest} request which has been answered
   * @param {boolean} foundCookie
   */
  onAnswer(page, request, foundCookie) {
    const notes = this.#notesOf(page);
    if (request.writes && !foundCookie) {
      notes.openWrite = request;
      notes.goodWrite = undefined;
    } else if (request.writes || notes.openWrite) {
      notes.goodWrite = request.writes ? request : notes.openWrite;
      notes.openWrite = undefined;
    } else if (!foundCookie) {
      notes.goodWrite = undefined;
    }
  }

  /** @param {HelloRequest | undefined} lastWrite */
  #isDue(lastWrite) {
    const {clock, settings} = this.#world;
    if (!lastWrite) {
      return true;
    }
    const age = Math.max(clock.steady - lastWrite.steady, clock.wall() - lastWrite.wall);
    return age + 1 >= Math.min(settings.renewEvery, settings.maxAge / 2); // 1 is for rounding
  }

  /**
   * @param {Page} page
   * @returns {Change}
   */
  onChangeSent(page) {
    return {page, sentAt: this.#world.clock.steady, heldLock: this.#world.lockOf(page.tab.origin).isHeldBy(page)};
  }

  /** @param {Change} change which is about to replace the cookie */
  onChangeArrived(change) {
    if (this.#world.clock.steady - change.sentAt < TURN) {
      this.#retired.set(this.#world.cookie(), change);
    }
  }

  /**
   * @param {Page} page
   * @param {HelloRequest} request
   * @param {string} token
   */
  onCookieWrite(page, request, token) {
    const change = this.#retired.get(token);
    this.#retired.delete(token);
    if (change && request.writes) { // a released replica also sets the cookie for a look
      const bothHeldLock = change.heldLock && request.heldLock && change.page.tab.origin === page.tab.origin;
      this.#world.rules.expect(!bothHeldLock && change.page !== page, page, '4: no write undoes a change()');
    }
  }

  // 5. Renewals

  /** @param {Iterable<Page>} pages that could not renew until now */
  onHindrance(pages) {
    for (const page of pages) {
      this.#notesOf(page).unhinderedSince = this.#world.clock.real();
    }
  }

  /** @param {number} time */
  onExpiry(time) {
    const {network, pages, rules, settings} = this.#world;
    if (network !== 'sound' || settings.releasedReplicas > 0) {
      return; // a released replica gives no lifetime
    }
    for (const page of pages) {
      const hadTime = time - this.#notesOf(page).unhinderedSince >= TIME_TO_RENEW;
      rules.expect(!hadTime || page.state !== 'running' || page.editor.isClosed, page, '5: the cookie of a running page does not expire');
    }
  }
}
