// A shared text area on stock yjs and y-websocket.

import * as Y from 'yjs';
import {WebsocketProvider} from 'y-websocket';
import {keepAuthor} from '/authortoken.js';
import {draw, drawChange} from './draw.js';

const author = await keepAuthor('/hello', {
  onChange() {
    // The old document holds the last author's unsent edits, which must not go out as the next one's.
    provider.destroy();
    provider = join();
    drawChange();
  },
});
let provider = join();

function join() {
  const provider = new WebsocketProvider(`${location.origin.replace('http', 'ws')}/socket`, 'notes', new Y.Doc(), {
    WebSocketPolyfill: author.WebSocket,
    disableBc: true, // or tabs pass edits to each other, and send them on as their own author's
  });
  draw(provider);
  return provider;
}
