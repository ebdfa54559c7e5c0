// Joins a pad and stays joined. The library's script keeps the author, and this file
// decides when to open a socket.

import {keepAuthor} from '../authortoken.js';
import {Outbox} from './outbox.js';
import {followFingerprint, noteGone, notePresent, whenGone} from './presence.js';
import {PadSocket} from './socket.js';
import {tab} from './storage.js';
import {Waiting} from './waiting.js';

const helloURL = new URL('../hello', import.meta.url);
export const socketURL = new URL('../socket', import.meta.url);

/**
 * @param {object} page
 * @param {string} page.padId
 * @param {(welcome: import('./socket.js').Welcome) => void} page.onJoin gets all of the pad's lines
 * @param {() => void} page.onDoubt runs when the visitor may no longer be who the last onJoin said
 * @param {(added: import('./socket.js').Line[]) => void} page.onLines
 * @param {() => void} page.onUnsent runs when the outbox may have changed
 * @param {(trouble: 'offline' | 'sign-in') => void} page.onTrouble
 * @param {(reason: string) => void} page.onRefused ends the retries
 */
export function connect({padId, onJoin, onDoubt, onLines, onUnsent, onTrouble, onRefused}) {
  const outbox = new Outbox(socketURL, padId, () => {
    socket?.offer(outbox.next());
    onUnsent();
  });
  const waiting = new Waiting();
  /** @type {PadSocket | undefined} */
  let socket;
  let stops = 0; // by which a wait can tell that it was overtaken
  let route = /** @type {import('../authortoken.js').Outcome} */ ('ok');
  /** @type {Promise<void> | undefined} */
  let asking;

  notePresent(outbox.lastAuthor());
  whenGone(onDoubt);
  takeOverPass(`${socketURL} pass`, `authortoken pass ${helloURL}`);
  const kept = keepAuthor(helloURL, {
    onChange() {
      outbox.doubtAuthor();
      onDoubt();
      open();
    },
  });
  kept.then(followFingerprint);

  function stop() {
    socket?.close();
    socket = undefined;
    return ++stops;
  }

  async function open() {
    const turn = stop();
    const author = await kept;
    if (turn !== stops) return;
    socket = new PadSocket(new author.WebSocket(socketURL), {
      padId,
      patience: waiting.patience,
      onWelcome(welcome) {
        notePresent(welcome.userId);
        outbox.joinAs(welcome.userId, welcome.lines ?? []);
        onJoin(welcome);
      },
      onLines(lines) {
        outbox.remove(lines);
        onLines(lines);
      },
      onEnd: (ending) => recover(author, ending),
    });
  }

  /**
   * A socket whose claim is stale only closes, so it is tried again like any other.
   * @param {import('../authortoken.js').Author} author
   * @param {import('./socket.js').Ending} ending
   */
  async function recover(author, ending) {
    const turn = stop();
    const {how, reason, lineID, joinedFor} = ending;
    if (reason === 'revoked') {
      noteGone();
      author.dropPass(); // its refresh has a revoked cookie replaced too
    } else if (how === 'refused' && lineID) {
      outbox.refuse(lineID, reason);
      open();
      return;
    } else if (how === 'refused') {
      onRefused(reason);
      return;
    }
    if (lineID) outbox.countDrop(lineID);
    onTrouble(route === 'login' && !joinedFor ? 'sign-in' : 'offline');

    const due = waiting.after(ending);
    await askRoute(author);
    while (turn === stops && route === 'down' && !waiting.takeBlindSocket()) await askRoute(author);
    await due;
    if (turn === stops) open();
  }

  /** Keeps route up to date. It shares the script's own refreshes, and so costs no fetch. */
  function askRoute(/** @type {import('../authortoken.js').Author} */ author) {
    asking ??= author.refresh().then((outcome) => {
      route = outcome;
      asking = undefined;
      if (route !== 'ok') askRoute(author);
    });
    return asking;
  }

  addEventListener('pagehide', stop); // or Chromium would keep the cached page's seat on the pad
  addEventListener('pageshow', ({persisted}) => persisted && open());
  addEventListener('online', () => socket?.joinedAt || open());
  open();
  return {outbox, kept};
}

/** Moves a guest's pass from where a page without the script kept it. */
function takeOverPass(/** @type {string} */ oldKey, /** @type {string} */ newKey) {
  if (!tab.get(newKey)) tab.set(newKey, tab.get(oldKey));
  tab.set(oldKey, '');
}
