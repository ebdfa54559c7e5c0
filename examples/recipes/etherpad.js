// The page's side of doc/migration.md, for a client that has no top-level await. It reloads the
// page when the author changes, and then says again if an import has failed.
import {keepAuthor} from 'authortoken';

/** @typedef {import('authortoken').Author} Author */

const IMPORT_FAILED = 'The import may not have been saved. Check the pad, and try again.';

// This stays true after a refusal, and after a change of author has aborted the request.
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
 * @returns {Promise<Response | undefined>} the route's answer, unless the import has failed
 */
export async function importFile(author, url, form, showMessage) {
  importIsUnconfirmed = true;
  // A redirect to a login page must not pass for a success.
  const response = await author.fetch(url, {method: 'POST', body: form, redirect: 'error'}).catch(() => undefined);
  if (!response?.ok) {
    showMessage(IMPORT_FAILED);
    return undefined;
  }
  importIsUnconfirmed = false;
  return response;
}
