// "Export this pad", for a tab, an embed and a guest alike. The server's side is in ../export.go.

import {part, showNote} from './sheet.js';

/** @typedef {import('../authortoken.js').Author} Author */

const SAVING_TIME = 60_000; // in milliseconds; a browser may still read the file after the click

/**
 * Saves what a route answers to this page's author.
 * @param {Author} author
 * @param {string} url
 * @param {string} fileName
 * @returns {Promise<'saved' | 'refused'>} it rejects after any other failure
 */
async function download(author, url, fileName) {
  const response = await author.fetch(url, {redirect: 'error'}); // never save a login page
  if (response.status === 403) {
    return 'refused'; // the author has changed, and the script is finding out who it is now
  }
  if (!response.ok) {
    throw new Error(`${url} answered ${response.status}`);
  }

  const link = document.createElement('a');
  link.href = URL.createObjectURL(await response.blob());
  link.download = fileName;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), SAVING_TIME);
  return 'saved';
}

/**
 * @param {Promise<Author>} kept
 * @param {string} padId
 */
export function offerExport(kept, padId) {
  const button = part('export');
  button.addEventListener('click', async () => {
    showNote('export-failure', '');
    try {
      const outcome = await download(await kept, button.dataset.url ?? '', `${padId}.txt`);
      if (outcome === 'refused') {
        showNote('export-failure', 'Nothing was exported, because you may have become another author. Check your name above, and try again.');
      }
    } catch (error) {
      console.warn('The export failed:', error);
      showNote('export-failure', 'Nothing was exported, because the server did not send the pad. Try again, or reload the page.');
    }
  });
}
