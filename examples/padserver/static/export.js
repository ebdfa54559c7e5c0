// "Export this pad", for a tab, an embed and a guest alike. The server's side is in ../export.go.

import {part} from './sheet.js';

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
  const form = new FormData();
  form.set('claim', author.claim());
  const response = await fetch(url, {method: 'POST', body: form, redirect: 'error'}); // never save a login page
  if (response.status === 403) {
    author.refresh(); // the claim is stale, so find out who the visitor is now
    return 'refused';
  }
  if (!response.ok) throw new Error(`${url} answered ${response.status}`);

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
    showFailure('');
    try {
      const outcome = await download(await kept, button.dataset.url ?? '', `${padId}.txt`);
      if (outcome === 'refused') showFailure('Nothing was exported, because you may have become another author. Check your name above, and try again.');
    } catch (error) {
      console.warn('The export failed:', error);
      showFailure('Nothing was exported, because the server did not send the pad. Try again, or reload the page.');
    }
  });
}

/** @param {string} text is "" for none */
function showFailure(text) {
  const note = part('export-failure');
  note.textContent = text;
  note.hidden = text === '';
}
