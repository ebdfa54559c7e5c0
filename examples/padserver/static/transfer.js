// The two pages of "Continue on another device": one offers a link, one confirms it.

import {mark} from './author.js';

for (const element of document.querySelectorAll('b')) {
  element.textContent = mark(element, element.dataset.author ?? '');
}

const link = document.getElementById('link');
if (link instanceof HTMLAnchorElement) {
  const qr = /** @type {HTMLImageElement} */ (document.getElementById('qr'));
  const copy = /** @type {HTMLElement} */ (document.getElementById('copy'));

  // Only the browser knows the address that the pad has behind a proxy.
  link.textContent = link.href;
  if (/^((.+\.)?localhost\.?|127(\.\d+){3}|0\.0\.0\.0|\[::1?\])$/.test(link.hostname)) {
    qr.hidden = true; // a phone would look for the pad on itself
    /** @type {HTMLElement} */ (document.getElementById('local')).hidden = false;
    /** @type {HTMLElement} */ (document.getElementById('scan')).textContent = 'Open';
  } else {
    qr.src = `${link.href}/qr?link=${encodeURIComponent(link.href)}`;
  }

  copy.addEventListener('click', async () => {
    let copied = true;
    try {
      await navigator.clipboard.writeText(link.href);
    } catch {
      // Plain HTTP and other sites' frames have only the older way.
      getSelection()?.selectAllChildren(link);
      copied = document.execCommand('copy');
    }
    copy.textContent = copied ? 'Copied' : 'Press Ctrl+C to copy';
  });
}
