// The page's side of doc/migration.md, for a client that has no top-level await. It reloads the
// page when the author changes, and then says again if an import has failed. A TypeScript
// project copies etherpad.d.ts too.
import {keepAuthor} from 'authortoken';

/** @typedef {import('authortoken').Author} Author */

const IMPORT_FAILED = 'The import may not have been saved. Check the pad, and try again.';

// This stays true after a 403, which a reload may follow, and after a request whose outcome is not known.
let importIsUnconfirmed = false;

/**
 * @param {(author: Author) => void} connect opens the page's socket with author.WebSocket
 * @param {(text: string) => void} showMessage
 */
export async function start(connect, showMessage) {
  if (history.state?.importIsUnconfirmed) {
    showMessage(IMPORT_FAILED);
    history.replaceState({...history.state, importIsUnconfirmed: false}, '');
  }
  const author = await keepAuthor('/hello', {
    onChange() {
      author.close(); // or the old page would send its edits as the next author
      history.replaceState({...history.state, importIsUnconfirmed}, ''); // unlike storage, no browser blocks this
      location.reload();
    },
  });
  connect(author);
}

/**
 * Posts a form with the file. It never sends that again, as it might then be another author's.
 * @param {Author} author
 * @param {string} url
 * @param {FormData} form
 * @param {(text: string) => void} showMessage
 * @param {object} [options]
 * @param {AbortSignal} [options.signal] aborts the request, which the server may have saved all the same
 * @param {(response: Response) => void | Promise<void>} [options.onRefusal] is given an answer with a status from 400 to 499,
 *   and then tells the visitor in place of showMessage. An answer from Require or from a proxy is not JSON.
 * @returns {Promise<Response | undefined>} the route's answer, unless the import has failed
 */
export async function importFile(author, url, form, showMessage, {signal, onRefusal} = {}) {
  importIsUnconfirmed = true;
  // A redirect to a login page must not pass for a success.
  const response = await author.fetch(url, {method: 'POST', body: form, redirect: 'error', signal}).catch(() => undefined);
  if (response?.ok) {
    importIsUnconfirmed = false;
    return response;
  }
  const isRefusal = response && response.status >= 400 && response.status < 500; // a proxy's 504 may follow a saved import
  if (isRefusal && onRefusal) {
    importIsUnconfirmed = response.status === 403;
    await onRefusal(response);
  } else {
    showMessage(IMPORT_FAILED);
  }
  return undefined;
}
