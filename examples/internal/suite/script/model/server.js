// A pad server with Renew, which replaces revoked tokens as authordb does. It follows "The
// script's formats" in doc/design.md. A token is known here only by its fingerprint.

/**
 * @typedef {object} Answer
 * @property {string} nonce
 * @property {number} [maxAge]
 * @property {string} [fingerprint]
 * @property {string} [pass]
 * @property {string} [passFingerprint]
 */

/** @param {string} claim without its prefix */
export function authorOf(claim) {
  if (claim.startsWith('c.')) {
    return claim.slice('c.'.length);
  }
  return claim.startsWith('g.') ? `f${claim.slice(-15)}` : '';
}

export class Server {
  /** @type {Set<string>} */
  revoked = new Set();
  #made = 0;
  #settings;

  /** @param {import('./world.js').Settings} settings */
  constructor(settings) {
    this.#settings = settings;
  }

  newToken() {
    this.#made++;
    return String(this.#made).padStart(16, '0');
  }

  /**
   * @param {URLSearchParams} query
   * @param {string} cookie or ""
   * @param {boolean} isReleased tells whether a replica of release 23b6c97 answers
   * @returns {{answer: Answer, setCookie: string}}
   */
  hello(query, cookie, isReleased) {
    const wanted = this.#cookieAfter(cookie);
    const makesGuest = !cookie && query.get('guest') === 'new' && this.#settings.guests;
    const pass = makesGuest ? `g.0000${this.newToken()}` : undefined;
    const nonce = query.get('nonce') ?? '';
    if (isReleased) {
      return {answer: {nonce, fingerprint: cookie || undefined, pass}, setCookie: wanted};
    }
    const answer = {
      nonce,
      maxAge: this.#settings.maxAge / 1000,
      fingerprint: cookie && cookie === wanted ? cookie : undefined,
      pass,
      passFingerprint: pass && authorOf(pass),
    };
    return {answer, setCookie: query.get('write') === 'no' ? '' : wanted};
  }

  /**
   * Returns a socket's author, or "" if Resolve refuses it.
   * @param {string} claim without its prefix
   * @param {string} cookie or ""
   */
  resolve(claim, cookie) {
    if (claim === 'unknown' || claim === `c.${cookie}`) {
      return cookie;
    }
    return claim.startsWith('g.') && !cookie ? authorOf(claim) : '';
  }

  /** @param {string} cookie */
  #cookieAfter(cookie) {
    if (!cookie && this.#settings.needsConsent) {
      return '';
    }
    return cookie && !this.revoked.has(cookie) ? cookie : this.newToken();
  }
}
