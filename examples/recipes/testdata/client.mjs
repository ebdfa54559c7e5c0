// Connects with socket.io-client, sends CLIENT_READY and prints the reply.
import {io} from 'socket.io-client';

/** @type {{url: string, transports: ('polling' | 'websocket')[], headers: Record<string, string>, token?: string}} */
const {url, transports, headers, token} = JSON.parse(process.argv[2]);

const socket = io(url, {path: '/socket/', transports, extraHeaders: headers, reconnection: false});
const {engine} = socket.io;
const settled = transports.length > 1 && new Promise((done) => engine.once('upgrade', done).once('upgradeError', done));

socket.on('connect', async () => {
  await settled;
  socket.emit('message', {component: 'pad', type: 'CLIENT_READY', padId: 'x', token: token || undefined});
});
socket.on('connect_error', (error) => console.log(JSON.stringify({error: error.message})));
socket.on('message', (/** @type {{author?: string, error?: string}} */ reply) => {
  console.log(JSON.stringify({...reply, transport: engine.transport.name}));
  socket.close();
});
