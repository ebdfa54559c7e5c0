import type {Author} from 'authortoken';
import {WebsocketProvider} from 'y-websocket';
import type * as Y from 'yjs';

/** Keeps a document in step with the Yjs server, until the result is called. */
export function attachSocket(doc: Y.Doc, room: string, author: Author, onSync: (isSynced: boolean) => void) {
  const provider = new WebsocketProvider(`${location.origin.replace('http', 'ws')}/socket`, room, doc, {
    WebSocketPolyfill: author.WebSocket,
    disableBc: true, // or tabs send each other's edits as their own
  });
  provider.on('sync', (isSynced) => {
    doc.emit('sync', [isSynced, doc]); // for the store
    onSync(isSynced);
  });
  return () => {
    provider.destroy();
    provider.awareness.destroy();
  };
}
