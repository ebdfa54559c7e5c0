// Ties the page to a Yjs document.

import {simpleDiffStringWithCursor} from 'lib0/diff';

const area = /** @type {HTMLTextAreaElement} */ (document.querySelector('textarea'));
const part = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {import('y-websocket').WebsocketProvider} provider */
export function draw(provider) {
  const text = provider.doc.getText();
  part('changed').hidden = area.disabled; // only a change of author brings a second document
  Object.assign(area, {value: '', disabled: false});
  area.oninput = () => {
    const {index, remove, insert} = simpleDiffStringWithCursor(text.toString(), area.value, area.selectionStart);
    provider.doc.transact(() => (text.delete(index, remove), text.insert(index, insert)));
  };
  text.observe(({delta}, {local}) => {
    if (local) return;
    let at = 0;
    for (const {retain = 0, insert = '', delete: remove = 0} of delta) {
      at += retain;
      area.setRangeText(String(insert), at, at + remove); // which keeps the cursor in its place
      at += String(insert).length;
    }
  });
  provider.on('sync', (synced) => (part('state').textContent = synced ? 'Connected.' : 'Offline. Keep writing.'));
}
