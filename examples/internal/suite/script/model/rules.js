// What must hold of every page that runs the script. The world reports its events here, and to
// turns.js. "The script's model" in doc/design.md gives the rules in words, under these numbers.

import {SECOND} from './clock.js';
import {PASS_KEY} from './names.js';
import {authorOf} from './server.js';
import {Stream} from './socket.js';
import {TURN} from './turns.js';

/** @typedef {import('./page.js').Page} Page */
/** @typedef {import('./editor.js').Editor} Editor */
/** @typedef {import('./fetch.js').HelloRequest} HelloRequest */
/** @typedef {import('./socket.js').Socket} Socket */

const TIME_TO_GET_IN = 2 * SECOND;
/** This covers a write that hangs, and then a refresh that fails at its last request. */
const TIME_TO_FOLLOW = 5 * TURN;
/** This covers a refresh that is running, the longest pause and a wait for the lock. */
const TIME_TO_ASK = 9 * TURN;

/** What the rules remember of one call of keepAuthor. */
class Notes {
  /** The claim after the last task. */
  claim = '';
  /** The author whose edits the page may hold, until onChange runs. */
  author = '';
  /** @type {string | undefined} the ID that a subscriber last read */
  id;
  /** Whom a socket has got in as under "unknown". */
  gotInAs = '';
  hasAnswer = false;
  /** An answer that ends a refresh has arrived in this task. */
  isAnswered = false;
  /** It has heard of a change(), and has not had an answer to a later request. */
  doubtsSince = Infinity;
  /** The pass that the tab no longer held when the page came Back. */
  lostPass = '';
  /** @type {Set<{sentAt: number}>} the requests of its change() that are running */
  changeRequests = new Set();
  /** @type {string[]} the passes that a running dropPass() may drop */
  dropping = [];
  /** The pass that a cookie has ended in this task. */
  endedPass = '';
  /** @type {Set<Page>} whose change() has started since, or that have found the cookie gone */
  changers = new Set();
  /** Another page's change() was running already. */
  startedInAChange = false;
  /** The pass that the tab held when keepAuthor was called. */
  passAtLoad = '';
  /** When the page last asked the hello route. */
  askedAt = -Infinity;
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
        this.#checkSockets(page, notes, claim);
        this.#checkClaim(page, notes, claim);
        this.#checkPass(page, claim);
        this.#checkID(page, notes, claim);
        this.#checkClosed(page);
      }
      notes.claim = claim;
      notes.endedPass = '';
      notes.isAnswered = false;
    }
  }

  /** @param {Page} page */
  onMount(page) {
    const notes = new Notes();
    notes.startedInAChange = [...this.#changing].some(([other, count]) => count > 0 && other.tab.origin === page.tab.origin);
    notes.passAtLoad = page.tab.storage.get(PASS_KEY) ?? '';
    this.#notes.set(page, notes);
    this.#world.turns.onMount(page);
  }

  /** @param {Page} page */
  isChanging(page) {
    return Boolean(this.#changing.get(page));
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

  /** @param {Page} page */
  #neighboursOf(page) {
    return [...this.#world.pages].filter((other) => other.tab.origin === page.tab.origin);
  }

  // 1. Sockets and streams

  /**
   * @param {Page} page
   * @param {Notes} notes
   * @param {string} claim
   */
  #checkSockets(page, notes, claim) {
    for (const socket of page.sockets) {
      if (socket.standsFor === 'unknown' && notes.claim === 'unknown' && notes.isAnswered) {
        socket.standsFor = claim;
      }
      const wanted = socket.editor === page.editor ? claim : 'none'; // an earlier one has been closed
      this.expect(!socket.isTracked || !socket.isLive() || socket.standsFor === wanted, page, '1: a socket carries the present claim');
    }
  }

  /**
   * @param {Page} page
   * @param {Socket} socket
   */
  onSocketClosedByScript(page, socket) {
    const notes = this.#notesOf(page);
    if (socket.editor.isClosed) {
      return;
    }
    if (socket.standsFor === 'unknown') {
      this.expect(page.editor.claim() === 'none' && this.#knowsOfChange(notes), page, '1: a first answer closes no socket');
    } else if (socket.standsFor === page.editor.claim()) {
      const isInDoubt = notes.doubtsSince < Infinity && !notes.isAnswered;
      this.expect(isInDoubt, page, '1: a socket with the present claim stays open');
    }
  }

  /**
   * @param {Page} page
   * @param {string} data that it hears from another page
   */
  onMessage(page, data) {
    if (data === 'changed') {
      this.#notesOf(page).doubtsSince = this.#world.clock.steady;
    }
  }

  /** @param {Notes} notes of a page that starts its refresh again, and so ignores the answers on their way */
  #prolongDoubt(notes) {
    notes.doubtsSince = Math.max(notes.doubtsSince, this.#world.clock.steady);
  }

  /**
   * @param {Page} changer whose change() has ended
   * @param {string} old is the cookie that it was to replace
   */
  #expectOldSocketsToClose(changer, old) {
    const world = this.#world;
    const endedAt = world.clock.steady;
    const sockets = this.#neighboursOf(changer).flatMap((page) => [...page.sockets].map((socket) => ({page, socket})));
    if (!old || world.cookie() === old || !changer.script.canClose) {
      return;
    }
    world.clock.after(TIME_TO_FOLLOW, () => {
      for (const {page, socket} of sockets) {
        const hadTime = page.hasRunSince(endedAt) && !this.isChanging(page) && world.cookie() !== old;
        const isOld = socket.isTracked && socket.isLive() && socket.author === old && socket.standsFor === `c.${old}`;
        this.expect(!hadTime || !isOld, page, "1: a change() closes the old author's sockets, even if the route fails");
      }
    });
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
      const hasCause = notes.isAnswered || this.#knowsOfChange(notes) || page.editor.isClosed;
      this.expect(hasCause, page, '2: a failing route locks no one out');
    }
  }

  /** @param {Notes} notes */
  #knowsOfChange(notes) {
    return notes.changers.size > 0 || notes.startedInAChange;
  }

  /**
   * @param {Page} page
   * @param {Socket} socket
   * @param {string} author
   */
  onSocketOpen(page, socket, author) {
    const notes = this.#notesOf(page);
    this.expect(!page.editor.isClosed, page, '7: no socket gets in');
    // A socket that left before the first answer, or that the script cannot close, has the cookie of that time.
    const isFromBefore = socket.claim === 'unknown' && page.editor.claim() !== 'unknown';
    this.expect(isFromBefore || !notes.author || notes.author === author, page, '2: onChange runs before a socket opens as another author');
    if (socket.claim === 'unknown' && socket.isTracked && !(socket instanceof Stream)) {
      page.after(TIME_TO_GET_IN, () => {
        if (socket.readyState === 'open') {
          notes.gotInAs = author;
        }
      });
    }
  }

  /** @param {Page} finder whose write has found no cookie, although a socket had got in */
  #onCookieGone(finder) {
    const notes = this.#notesOf(finder);
    notes.author ||= notes.gotInAs;
    for (const page of finder.script.canFetch ? this.#neighboursOf(finder) : []) {
      const other = this.#notesOf(page);
      other.changers.add(finder);
      if (page.state === 'running' && other.claim === 'unknown' && !other.hasAnswer) {
        page.after(2, () => {
          other.author ||= other.gotInAs; // it has heard by now
        });
      }
    }
  }

  /**
   * @param {Page} changer
   * @param {string} old is the cookie that its change() is about to replace
   */
  onChangeArrived(changer, old) {
    // A page that has had no answer holds the edits of whoever the cookie was. A frozen one may
    // have an answer waiting.
    for (const page of this.#world.pages) {
      const notes = this.#notesOf(page);
      if (page.state !== 'frozen' && notes.claim && !notes.hasAnswer && notes.changers.has(changer)) {
        notes.author ||= old;
      }
    }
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
    this.#world.turns.expectNoLock(page, '4: onChange runs outside the lock');
    const hasTurn = [...notes.changeRequests].some(({sentAt}) => this.#world.clock.steady - sentAt < TURN);
    this.expect(!hasTurn, page, "4: onChange does not interrupt the request of the page's own change()");
    if (page.script.canClose) {
      this.expect(this.#isRightID(editor, claim), page, '2: id() is the new one in onChange');
    }
    notes.author = authorOf(claim);
  }

  /**
   * Returns what is to be called at each later step of that change().
   * @param {Page} page
   */
  onChangeStarted(page) {
    const {clock} = this.#world;
    const notes = this.#notesOf(page);
    const startedAt = clock.steady;
    const isAlone = !this.isChanging(page);
    const request = {sentAt: 0, cookie: ''};
    const count = (/** @type {number} */ step) => this.#changing.set(page, (this.#changing.get(page) ?? 0) + step);
    count(1);
    for (const other of page.script.canClose ? this.#neighboursOf(page) : []) {
      this.#notesOf(other).changers.add(page);
    }
    return {
      onSent: () => {
        const isLate = clock.steady - startedAt > TURN + 5 && isAlone && page.hasRunSince(startedAt);
        this.expect(!isLate, page, '4: a change() waits ten seconds at most');
        request.sentAt = clock.steady;
        request.cookie = this.#world.cookie();
        notes.changeRequests.add(request);
      },
      onAnswered: () => {
        notes.changeRequests.delete(request);
        notes.doubtsSince = clock.steady;
      },
      onEnded: () => {
        count(-1);
        this.#expectOldSocketsToClose(page, request.cookie);
      },
    };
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
      const {dropping, endedPass} = this.#notesOf(page);
      this.expect(dropping.includes(stored) || endedPass === stored, page, '3: a tab keeps its pass');
    }
  }

  /**
   * @param {Page} page
   * @param {string} pass that the page claims, or did until close()
   * @param {() => void} drop
   */
  duringDrop(page, pass, drop) {
    const notes = this.#notesOf(page);
    if (pass) {
      this.#passInMemory.delete(page);
    }
    this.#prolongDoubt(notes);
    notes.dropping = [pass, notes.passAtLoad];
    drop();
    const stays = notes.dropping.some((dropped) => dropped === page.tab.storage.get(PASS_KEY));
    this.expect(!stays, page, '3: dropPass() drops the pass, even behind a given claim');
    notes.dropping = [];
  }

  /** @param {Page} page */
  onBack(page) {
    const notes = this.#notesOf(page);
    this.#prolongDoubt(notes);
    const isLost = notes.claim.startsWith('g.') && this.#world.settings.storage === 'works' && page.tab.storage.get(PASS_KEY) !== notes.claim;
    if (isLost) {
      notes.lostPass = notes.claim;
    }
  }

  /**
   * @param {Page} page
   * @param {Socket} socket
   */
  onSocketMade(page, socket) {
    this.expect(socket.claim !== this.#notesOf(page).lostPass, page, '3: Back revives no pass that the tab has dropped');
  }

  /**
   * @param {Page} page
   * @param {HelloRequest} request
   * @param {import('./server.js').Answer} answer
   */
  onAnswer(page, request, {fingerprint, pass, passFingerprint}) {
    const notes = this.#notesOf(page);
    if (request.writes && !fingerprint && notes.claim === 'unknown' && notes.gotInAs) {
      this.#onCookieGone(page);
    }
    notes.hasAnswer = true;
    notes.isAnswered = Boolean(fingerprint) || !request.writes;
    if (fingerprint && request.steady > notes.doubtsSince) {
      notes.doubtsSince = Infinity;
    }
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

  // 4 and 5 are in turns.js, and 6 is checked at the end of a walk.

  // 7. close()

  /** @param {Page} page which asks the hello route */
  onRequest(page) {
    this.expect(!page.editor.isClosed, page, '7: nothing is fetched');
    this.#notesOf(page).askedAt = this.#world.clock.steady;
  }

  /** @param {Page} page */
  onClosed(page) {
    this.expect(![...page.sockets].some((socket) => socket.editor === page.editor && socket.isLive()), page, '7: its sockets close');
  }

  /** @param {Page} page */
  onWarning(page) {
    this.expect(!page.editor?.isClosed || this.isChanging(page), page, '7: nothing warns');
  }

  /** @param {Page} page */
  #checkClosed(page) {
    if (!page.editor.isClosed) {
      return;
    }
    this.expect(page.editor.claim() === 'none', page, '7: the claim is none');
    const isFetching = page.requests.some((request) => !request.isOver);
    this.expect(!isFetching && page.channels.size === 0, page, '7: nothing stays open');
    // A call may have work of its own, and a lock that has just been granted cannot be called off.
    const isFinishing = this.isChanging(page) || page.editor.promises > 0 || this.#world.lockOf(page.tab.origin).isHeldBy(page);
    this.expect(isFinishing || page.timers.size + page.listeners.size === 0, page, '7: no timer or listener stays');
  }

  // 8. Requests

  /** @param {Page} page whose request has got a 502 or a network error */
  onRequestFailed(page) {
    const {clock} = this.#world;
    const {editor} = page;
    const failedAt = clock.steady;
    clock.after(TIME_TO_ASK, () => {
      const hadTime = page.hasRunSince(failedAt) && !editor.isClosed && !this.isChanging(page);
      this.expect(!hadTime || this.#notesOf(page).askedAt >= failedAt, page, '8: a request that fails causes a refresh');
    });
  }
}
