// What must hold of every page that runs the script. The world reports its events here.
// "The script's model" in doc/design.md gives the rules in words, under these numbers.

import {MINUTE, SECOND} from './clock.js';
import {PASS_KEY} from './names.js';
import {authorOf} from './server.js';

/** @typedef {import('./page.js').Page} Page */
/** @typedef {import('./editor.js').Editor} Editor */
/** @typedef {import('./fetch.js').Request} Request */
/** @typedef {{page: Page, sentAt: number, heldLock: boolean}} Change */

const TURN = 10 * SECOND;
/** This covers the script's reading of the clock, its longest pause and a wait for the lock. */
const TIME_TO_RENEW = 2 * MINUTE;

/** What the rules remember of one call of keepAuthor. */
class Notes {
  /** The claim after the last task. */
  claim = '';
  /** The author whose edits the page may hold, until onChange runs. */
  author = '';
  /** @type {string | undefined} the ID that a subscriber last read */
  id;
  /** @type {Request | undefined} the write that the next look follows up */
  openWrite;
  /** @type {Request | undefined} the last write of a refresh that succeeded, unless a look has found no cookie since */
  goodWrite;
  hasAnswer = false;
  /** The pass that a cookie has ended in this task. */
  endedPass = '';
  /** @type {Set<Page>} whose change() has started since */
  changers = new Set();
  /** Another page's change() was running already. */
  startedInAChange = false;

  /** @param {number} now */
  constructor(now) {
    this.unhinderedSince = now;
  }
}

export class Rules {
  /** @type {Map<string, string>} for each rule that was broken, how */
  broken = new Map();
  /** While this is set, nothing happens that the script should react to. */
  isQuiet = false;

  #world;
  /** @type {Map<Page, Notes>} */
  #notes = new Map();
  /** @type {Map<Page, number>} how many change() calls it has running */
  #changing = new Map();
  /** @type {Map<string, Change>} tokens that a change() has taken away in time */
  #retired = new Map();
  /** @type {Map<Page, string>} the pass that it must keep, where there is no storage */
  #passInMemory = new Map();
  /** @type {Map<string, import('./tab.js').Tab>} */
  #tabOfPass = new Map();
  /** @type {Set<string>} */
  #passesWithID = new Set();

  /** @param {import('./world.js').World} world */
  constructor(world) {
    this.#world = world;
  }

  /**
   * @param {boolean} holds
   * @param {Page} page
   * @param {string} rule
   */
  expect(holds, page, rule) {
    if (!holds && page.script.isJudged && !this.broken.has(rule)) {
      const tab = [...this.#world.tabs].indexOf(page.tab);
      this.broken.set(rule, `at ${Math.round(this.#world.clock.steady)} ms in tab ${tab}, which claims ${page.editor?.claim()}`);
    }
  }

  afterTask() {
    for (const page of this.#world.pages) {
      const notes = this.#notesOf(page);
      const claim = page.editor.claim();
      if (claim) {
        this.#checkSockets(page, claim);
        this.#checkClaim(page, notes, claim);
        this.#checkPass(page, claim);
        this.#checkID(page, notes, claim);
        this.#checkClosed(page);
      }
      notes.claim = claim;
      notes.endedPass = '';
    }
  }

  /** @param {Page} page */
  onMount(page) {
    const notes = new Notes(this.#world.clock.real());
    notes.startedInAChange = [...this.#changing].some(([other, count]) => count > 0 && other.tab.origin === page.tab.origin);
    this.#notes.set(page, notes);
  }

  /**
   * @param {Page} page
   * @param {unknown} error
   */
  onError(page, error) {
    this.expect(false, page, `6: nothing throws ${error}`);
  }

  /** @param {Page} page */
  #notesOf(page) {
    return /** @type {Notes} */ (this.#notes.get(page));
  }

  // 1. Sockets

  /**
   * @param {Page} page
   * @param {string} claim
   */
  #checkSockets(page, claim) {
    for (const socket of page.sockets) {
      const wanted = socket.editor === page.editor ? claim : 'none'; // an earlier one has been closed
      this.expect(!socket.isLive() || socket.claim === wanted, page, '1: a socket carries the present claim');
    }
  }

  /**
   * @param {Page} page
   * @param {string} claim of the socket
   */
  onSocketClosedByScript(page, claim) {
    this.expect(claim !== page.editor.claim() || page.editor.isClosed, page, '1: a socket with the present claim stays open');
  }

  /**
   * @param {Page} page
   * @param {() => void} dispatch
   */
  duringPageHide(page, dispatch) {
    const live = [...page.sockets].filter((socket) => socket.isLive());
    dispatch();
    this.expect(live.every((socket) => socket.isLive()), page, '1: pagehide closes no socket');
  }

  /** @param {Page} page */
  onEviction(page) {
    this.expect(false, page, '1: no message or lock keeps Back from reviving a page');
  }

  // 2. Changes of author

  /**
   * @param {Page} page
   * @param {Notes} notes
   * @param {string} claim
   */
  #checkClaim(page, notes, claim) {
    notes.author ||= authorOf(claim);
    if (notes.claim === 'unknown' && claim === 'none') {
      const hasCause = notes.hasAnswer || notes.changers.size > 0 || notes.startedInAChange || page.editor.isClosed;
      this.expect(hasCause, page, '2: a failing route locks no one out');
    }
  }

  /**
   * @param {Page} page
   * @param {string} author
   */
  onSocketOpen(page, author) {
    const known = this.#notesOf(page).author;
    this.expect(!page.editor.isClosed, page, '7: no socket gets in');
    this.expect(!known || known === author, page, '2: onChange runs before a socket opens as another author');
  }

  /**
   * @param {Page} page
   * @param {Editor} editor
   */
  onChangeCalled(page, editor) {
    const notes = this.#notesOf(page);
    const claim = editor.claim();
    this.expect(!editor.isClosed, page, '7: nothing is called back');
    this.expect(notes.claim !== 'unknown' && notes.claim !== '', page, '2: a first answer is not a change');
    this.expect(claim !== notes.claim, page, '2: onChange needs another claim');
    if (page.script.canClose) {
      this.expect(this.#isRightID(editor, claim), page, '2: id() is the new one in onChange');
    }
    notes.author = authorOf(claim);
  }

  /**
   * @param {Page} page
   * @returns {() => void} is to be called when change() has ended
   */
  onChangeStarted(page) {
    const count = (/** @type {number} */ step) => this.#changing.set(page, (this.#changing.get(page) ?? 0) + step);
    count(1);
    for (const other of this.#world.pages) {
      if (other.tab.origin === page.tab.origin && page.script.isJudged) {
        this.#notesOf(other).changers.add(page);
      }
    }
    return () => count(-1);
  }

  // 3. Passes and IDs

  /**
   * @param {Page} page
   * @param {string} key
   * @param {string} value
   */
  onStore(page, key, value) {
    const stored = page.tab.storage.get(key) ?? '';
    if (key === PASS_KEY && /^g\.\w{20}$/.test(stored) && stored !== value) {
      const mayGo = page.editor?.dropping === stored || this.#notesOf(page).endedPass === stored;
      this.expect(mayGo, page, '3: a tab keeps its pass');
    }
  }

  /**
   * @param {Page} page
   * @param {string} pass
   */
  onDrop(page, pass) {
    if (pass) {
      this.#passInMemory.delete(page);
    }
  }

  /**
   * @param {Page} page
   * @param {Request} request
   * @param {import('./server.js').Answer} answer
   */
  onAnswer(page, request, {fingerprint, pass, passFingerprint}) {
    const notes = this.#notesOf(page);
    notes.hasAnswer = true;
    this.#noteWrites(notes, request, Boolean(fingerprint));
    if (fingerprint) {
      notes.endedPass = request.passBefore;
      this.#passInMemory.delete(page);
    }
    if (pass && passFingerprint && page.script.canClose) {
      this.#passesWithID.add(pass);
    }
  }

  /**
   * @param {Page} page
   * @param {string} claim
   */
  #checkPass(page, claim) {
    const isGuest = claim.startsWith('g.');
    this.expect(page.editor.author?.pass() === (isGuest ? claim : ''), page, '3: pass() is the claimed pass');
    const kept = this.#passInMemory.get(page);
    this.expect(!kept || kept === claim || page.editor.isClosed, page, '3: a page without storage keeps its pass');
    if (!isGuest) {
      return;
    }
    this.expect((this.#tabOfPass.get(claim) ?? page.tab) === page.tab, page, '3: tabs share no pass');
    this.#tabOfPass.set(claim, page.tab);
    if (this.#world.settings.storage !== 'works') {
      this.#passInMemory.set(page, claim);
    }
  }

  /**
   * @param {Page} page
   * @param {Notes} notes
   * @param {string} claim
   */
  #checkID(page, notes, claim) {
    const {editor} = page;
    if (page.script.canClose) {
      this.expect(this.#isRightID(editor, claim), page, "3: id() is the claimed author's");
      notes.id ??= editor.author?.id();
      this.expect(editor.isClosed || notes.id === editor.author?.id(), page, '3: a subscriber hears of each new ID');
    }
  }

  /**
   * @param {Editor} editor
   * @param {string} claim
   */
  #isRightID(editor, claim) {
    const lacksID = claim.startsWith('g.') && !this.#passesWithID.has(claim);
    return editor.author?.id() === (lacksID ? '' : authorOf(claim));
  }

  /**
   * @param {Page} page
   * @param {Editor} editor
   */
  onListenerCalled(page, editor) {
    const notes = this.#notesOf(page);
    const id = editor.author?.id();
    this.expect(!editor.isClosed, page, '7: nothing is called back');
    this.expect(id !== notes.id, page, '3: a subscriber hears only of a new ID');
    this.expect(!id || !notes.author || notes.author === id, page, '2: onChange runs before the subscribers');
    notes.id = id;
  }

  // 4. Writes

  /**
   * @param {Page} page
   * @param {Request} request
   */
  onRequest(page, request) {
    const notes = this.#notesOf(page);
    if (request.writes) {
      this.expect(this.#isDue(notes.goodWrite), page, '4: it writes only at load, to renew, or after an empty look');
    }
    if (this.isQuiet && page.editor.claim() !== 'none') { // such a page's sockets are refused, and each asks again
      this.expect(request.writes || notes.openWrite !== undefined, page, '6: at rest, only renewals fetch');
    }
    this.expect(!page.editor.isClosed, page, '7: nothing is fetched');
  }

  /**
   * @param {Notes} notes
   * @param {Request} request which has been answered
   * @param {boolean} foundCookie
   */
  #noteWrites(notes, request, foundCookie) {
    if (request.writes && !foundCookie) {
      notes.openWrite = request;
    } else if (request.writes || notes.openWrite) {
      notes.goodWrite = request.writes ? request : notes.openWrite;
      notes.openWrite = undefined;
    } else if (!foundCookie) {
      notes.goodWrite = undefined;
    }
  }

  /** @param {Request | undefined} lastWrite */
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
    const world = this.#world;
    const old = world.cookie();
    if (world.clock.steady - change.sentAt < TURN) {
      this.#retired.set(old, change);
    }
    // A page that has had no answer holds the edits of whoever the cookie was. A frozen one may
    // have an answer waiting.
    for (const page of world.pages) {
      const notes = this.#notesOf(page);
      if (page.state !== 'frozen' && notes.claim && !notes.hasAnswer && notes.changers.has(change.page)) {
        notes.author ||= old;
      }
    }
  }

  /**
   * @param {Page} page
   * @param {Request} request
   * @param {string} token
   */
  onCookieWrite(page, request, token) {
    const change = this.#retired.get(token);
    this.#retired.delete(token);
    if (change) {
      const bothHeldLock = change.heldLock && request.heldLock && change.page.tab.origin === page.tab.origin;
      this.expect(!bothHeldLock && change.page !== page, page, '4: no write undoes a change()');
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
    const {network, pages, settings} = this.#world;
    if (network !== 'sound' || settings.releasedReplicas > 0) {
      return; // a released replica gives no lifetime
    }
    for (const page of pages) {
      const hadTime = time - this.#notesOf(page).unhinderedSince >= TIME_TO_RENEW;
      this.expect(!hadTime || page.state !== 'running' || page.editor.isClosed, page, '5: the cookie of a running page does not expire');
    }
  }

  // 6 is checked at the end of a walk.

  // 7. close()

  /** @param {Page} page */
  onClosed(page) {
    this.expect(![...page.sockets].some((socket) => socket.isLive()), page, '7: its sockets close');
  }

  /** @param {Page} page */
  onWarning(page) {
    this.expect(!page.editor.isClosed || Boolean(this.#changing.get(page)), page, '7: nothing warns');
  }

  /** @param {Page} page */
  #checkClosed(page) {
    if (!page.editor.isClosed) {
      return;
    }
    this.expect(page.editor.claim() === 'none', page, '7: the claim is none');
    const isFetching = page.requests.some((request) => !request.isOver);
    this.expect(!isFetching && page.channels.size === 0, page, '7: nothing stays open');
    // A change() has work of its own, and a lock that has just been granted cannot be called off.
    const isFinishing = this.#changing.get(page) || this.#world.lockOf(page.tab.origin).isHeldBy(page);
    this.expect(Boolean(isFinishing) || page.timers.size + page.listeners.size === 0, page, '7: no timer or listener stays');
  }
}
