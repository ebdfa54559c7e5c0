// Local stores for offline work: one IndexedDB database for each author and room.
//
// A store is deleted once its author cannot come back. A browser has one cookie, so that is
// true of everyone but this page's author, unless there is no cookie and other tabs have guests
// of their own. No page can tell a closed tab from one that is asleep or on another site. So a
// guest's tab renews a lease in localStorage, and counts as closed when that has run out.

import type {Author} from 'authortoken';
import {fetchUpdates, IndexeddbPersistence} from 'y-indexeddb';
import type * as Y from 'yjs';

const STORE = 'author-store/'; // followed by the ID, a slash and the room
const LEASE = 'author-lease/'; // followed by a guest's ID; the value is the time at which it ends
const HOUR = 3_600_000;
const LEASE_TIME = 7 * 24 * HOUR;

/**
 * Keeps a document in its author's store, until the result is called. It does nothing while the
 * ID is "", or if the browser blocks IndexedDB.
 */
export function attachStore(doc: Y.Doc, room: string, id: string, onStored: (isStored: boolean) => void) {
  let store: IndexeddbPersistence | undefined;
  let isDetached = false;

  async function attach() {
    await listStores(); // it fails where IndexedDB is blocked, which y-indexeddb would not catch
    if (isDetached) {
      return;
    }
    store = new IndexeddbPersistence(`${STORE}${id}/${room}`, doc);
    store.on('synced', () => onStored(true));
    doc.on('sync', readAgain);
    addEventListener('focus', readAgain);
    // If another tab or the visitor deletes the database, y-indexeddb throws at each edit.
    const database = await store._db;
    database.addEventListener('versionchange', detach);
    database.addEventListener('close', detach);
  }

  // The author's other tabs write to this store too, and may close before they can send their edits.
  function readAgain() {
    if (store?.synced) {
      fetchUpdates(store).catch(warn);
    }
  }

  function detach() {
    if (!isDetached) {
      isDetached = true;
      doc.off('sync', readAgain);
      removeEventListener('focus', readAgain);
      store?.destroy();
      onStored(false);
    }
  }

  if (id) {
    attach().catch(warn);
  }
  return detach;
}

/** Deletes the stores of authors who cannot come back. Call the result before author.close(). */
export function tidyStores(author: Author) {
  let guestID = '';

  function tidy() {
    const lastGuestID = guestID;
    guestID = author.pass() ? author.id() : '';
    updateLeases(lastGuestID, guestID);
    deleteDeadStores(author).catch(warn);
  }

  tidy();
  const timer = setInterval(tidy, HOUR);
  const unsubscribe = author.subscribe(tidy);
  return () => {
    clearInterval(timer);
    unsubscribe();
  };
}

async function deleteDeadStores(author: Author) {
  const stores = await listStores();
  const isDead = (name: string) => !canComeBack(name.split('/')[1] ?? '', author);
  if (!stores.some(isDead)) {
    return;
  }
  // Only an answer is proof: the ID is also "" while the hello route is down.
  if ((await author.refresh()) === 'ok') {
    for (const name of stores.filter(isDead)) {
      indexedDB.deleteDatabase(name);
    }
  }
}

function canComeBack(ownerID: string, author: Author) {
  if (ownerID === author.id()) {
    return true;
  }
  const hasCookie = author.id() !== '' && author.pass() === '';
  return !hasCookie && isRunning(LEASE + ownerID);
}

async function listStores() {
  const databases = await indexedDB.databases();
  return databases.map(({name}) => name ?? '').filter((name) => name.startsWith(STORE));
}

/** Renews the lease of this tab's guest, and removes its last guest's and all that have run out. */
function updateLeases(lastGuestID: string, guestID: string) {
  try {
    if (lastGuestID !== guestID) {
      localStorage.removeItem(LEASE + lastGuestID);
    }
    for (const key of Object.keys(localStorage)) {
      if (key.startsWith(LEASE) && !isRunning(key)) {
        localStorage.removeItem(key);
      }
    }
    if (guestID) {
      localStorage.setItem(LEASE + guestID, String(Date.now() + LEASE_TIME));
    }
  } catch (error) {
    warn(error);
  }
}

function isRunning(lease: string) {
  return Number(localStorage.getItem(lease)) > Date.now();
}

function warn(error: unknown) {
  console.warn('This browser cannot keep local stores:', error);
}
