// The page's side of socketio.go.

import {io} from 'socket.io-client';
import {keepAuthor} from 'authortoken';

const author = await keepAuthor('/hello', {
  onChange() {
    socket.sendBuffer = []; // the last author's unsent events
    socket.disconnect().connect();
  },
});
const socket = io({path: '/socket/', auth: (send) => send({claim: author.claim()})});
author.subscribe(() => {
  if (!author.id()) socket.disconnect().connect(); // a guest has dropped their pass
});
socket.on('connect_error', async () => {
  if (socket.active) return; // socket.io tries again by itself, except after a refusal
  await author.refresh();
  setTimeout(() => socket.connect(), 1000);
});

export {author, socket};
