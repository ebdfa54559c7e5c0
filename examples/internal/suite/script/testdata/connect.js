// The manual's first page.

import {keepAuthor} from '/authortoken.js';

const author = await keepAuthor('/hello');

function connect() {
  const socket = new author.WebSocket('/socket');
  socket.onmessage = (event) => (document.body.textContent = event.data);
  socket.onclose = () => setTimeout(connect, 1000);
}
connect();
