// One socket, from its handshake to its end, with all of the pads' messages.

import {WAITS} from './waiting.js';

/** @typedef {{id?: string, author: string, text: string}} Line */
/** @typedef {{userId: string, account?: string, guest?: boolean, lines?: Line[], heartbeat?: number}} Welcome */
/**
 * @typedef {{type: 'CLIENT_VARS', data: Welcome} | {type: 'NEW_LINES', data: {lines: Line[]}}
 *   | {type: 'HEARTBEAT', data: {}} | {type: 'REFUSED', data: {reason: string}}} ServerMessage
 * @typedef {object} Ending
 * @property {'closed' | 'timed out' | 'refused'} how
 * @property {string} reason of a refusal
 * @property {string} [lineID] of the line that was on its way
 * @property {number} joinedFor in milliseconds, or 0 if it never joined
 */

const TOO_BIG = 1009; // a close code; see RFC 6455, section 7.4.1

export class PadSocket {
  joinedAt = 0;
  #socket;
  #options;
  #heartbeat = 0; // as the server promised; one that knows none promises nothing
  #lineID = /** @type {string | undefined} */ (undefined);
  /** @type {{answer?: ReturnType<typeof setTimeout>, silence?: ReturnType<typeof setTimeout>}} */
  #timers = {};

  /**
   * @param {WebSocket} socket which is not open yet
   * @param {object} options
   * @param {string} options.padId
   * @param {number} options.patience
   * @param {(welcome: Welcome) => void} options.onWelcome runs again when the server has the pad redrawn
   * @param {(added: Line[]) => void} options.onLines
   * @param {(ending: Ending) => void} options.onEnd does not run after close
   */
  constructor(socket, options) {
    this.#socket = socket;
    this.#options = options;
    socket.onopen = () => socket.send(JSON.stringify({type: 'CLIENT_READY', padId: options.padId, heartbeat: WAITS.heartbeat}));
    socket.onmessage = (/** @type {MessageEvent<string>} */ event) => this.#receive(JSON.parse(event.data));
    socket.onclose = ({code}) => {
      if (code === TOO_BIG && this.#lineID) this.#end('refused', 'it is too long');
      else this.#end('closed');
    };
    this.#expect('answer', options.patience);
  }

  /**
   * Sends a line, unless one is on its way. One at a time shows which a refusal is for.
   * @param {{id: string, text: string} | undefined} line
   */
  offer(line) {
    if (!line || !this.joinedAt || this.#lineID) return;
    this.#lineID = line.id; // the server adds a line with a known ID only once
    this.#socket.send(JSON.stringify({type: 'ADD_LINE', id: line.id, text: line.text}));
    this.#expect('answer', this.#options.patience);
  }

  close() {
    Object.values(this.#timers).forEach(clearTimeout);
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
  }

  #expect(/** @type {'answer' | 'silence'} */ timer, /** @type {number} */ within) {
    clearTimeout(this.#timers[timer]);
    this.#timers[timer] = setTimeout(() => this.#end('timed out'), within);
  }

  /** @param {ServerMessage} message */
  #receive({type, data}) {
    if (type === 'CLIENT_VARS') {
      this.#heartbeat = data.heartbeat ?? 0;
      this.joinedAt ||= Date.now();
    }
    if ('lines' in data && data.lines?.some(({id}) => id === this.#lineID)) this.#lineID = undefined;
    if (this.joinedAt && !this.#lineID) clearTimeout(this.#timers.answer);
    if (this.#heartbeat) this.#expect('silence', 2 * this.#heartbeat);

    if (type === 'CLIENT_VARS') this.#options.onWelcome(data);
    if (type === 'NEW_LINES') this.#options.onLines(data.lines);
    if (type === 'REFUSED') this.#end('refused', data.reason);
  }

  #end(/** @type {Ending['how']} */ how, reason = '') {
    this.close();
    this.#options.onEnd({how, reason, lineID: this.#lineID, joinedFor: this.joinedAt && Date.now() - this.joinedAt + 1});
  }
}
