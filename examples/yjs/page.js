// A shared text area on stock yjs and y-websocket.

import * as Y from 'yjs';
import {WebsocketProvider} from 'y-websocket';
import {keepAuthor} from '/authortoken.js';
import {draw} from './draw.js';

const author = await keepAuthor('/hello', {
  onChange() {
    provider.destroy(); // its document holds the last author's unsent edits
    provider = join();
  },
});
let provider = join();

function join() {
  const provider = new WebsocketProvider(`${location.origin.replace('http', 'ws')}/socket`, 'notes', new Y.Doc(), {
    WebSocketPolyfill: author.WebSocket,
    disableBc: true, // or tabs send each other's edits as their own
  });
  draw(provider);
  return provider;
}
