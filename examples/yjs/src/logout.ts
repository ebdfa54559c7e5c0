// Logs the visitor out, and tells every tab once that is sure. The script alone learns of a
// logout from the hello route, which may be down.

import type {Author} from 'authortoken';

/** It gets the ID of the next author, or "" while that is not known. */
type Listener = (nextID: string) => void;

const listeners = new Set<Listener>();
const otherTabs = openChannel();
otherTabs?.addEventListener('message', (event: MessageEvent<string>) => tellListeners(event.data));

/** Runs the listener after a logout in any tab, until the result is called. */
export function onLogout(listener: Listener) {
  listeners.add(listener);
  return () => {
    listeners.delete(listener);
  };
}

/** Reports whether the logout is confirmed. One that is not may still have worked, and onChange then says so. */
export async function logOut(author: Author) {
  const claim = author.claim();
  const {refreshed} = await author.change(async () => {
    const response = await fetch('/forget', {method: 'POST', redirect: 'manual'}).catch(() => undefined);
    // A guest has a pass in place of the cookie. The refresh of dropPass is the one that ends change().
    return {refreshed: response?.ok ? author.dropPass() : undefined};
  });
  if (!refreshed) {
    return false;
  }

  const hasAnswer = (await refreshed) === 'ok';
  if (hasAnswer && author.claim() === claim) {
    return false; // the "OK" was not the server's, or its cookie did not arrive
  }
  const nextID = hasAnswer ? author.id() : '';
  otherTabs?.postMessage(nextID);
  tellListeners(nextID);
  return true;
}

function tellListeners(nextID: string) {
  for (const listener of [...listeners]) {
    listener(nextID);
  }
}

function openChannel() {
  try {
    return new BroadcastChannel('author-logout');
  } catch {
    return undefined; // cookies are blocked, so the tabs share no author
  }
}
