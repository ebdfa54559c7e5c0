// Follows the author whom this tab last joined as, and tells the page once they have gone:
// their token or pass is no longer the visitor's. How a request has ended is no proof of that,
// since the server may have acted and its answer have been lost.

/** @type {((id: string) => void)[]} */
const listeners = [];
let present = ''; // an author's ID, or "" once they have gone

/** @param {(id: string) => void} listener runs once for each author who goes */
export function whenGone(listener) {
  listeners.push(listener);
}

/** @param {string} id of the author whom the tab has joined as */
export function notePresent(id) {
  if (id !== present) {
    noteGone();
  }
  present = id;
}

/** @param {string} [id] of the author, for news that may be late or about another tab's guest */
export function noteGone(id = present) {
  if (id === '' || id !== present) {
    return;
  }
  present = '';
  for (const listener of listeners) {
    listener(id);
  }
}

/**
 * Takes the end of a known fingerprint for proof. onChange is none: it also runs when a page
 * that never knew its fingerprint has seen a logout fail.
 * @param {import('../authortoken.js').Author} author
 */
export function followFingerprint(author) {
  let last = author.id();
  author.subscribe(() => {
    if (last) {
      noteGone();
    }
    last = author.id();
  });
}
