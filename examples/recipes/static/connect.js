/**
 * Gets the cookie, and then opens the socket that carries it.
 * @param {string} server the pad server's origin, such as "https://pad.example.com"
 * @returns {Promise<WebSocket>}
 */
export async function connect(server) {
  // In a frame, only a POST is sure to leave the visitor's own cookie alone.
  const method = window.top === window ? 'GET' : 'POST';
  await fetch(`${server}/hello`, {method, credentials: 'include'});

  const socket = new WebSocket(`${server.replace(/^http/, 'ws')}/socket/`);
  await new Promise((resolve, reject) => {
    socket.onopen = resolve;
    socket.onerror = () => reject(new Error('the socket did not open'));
  });
  return socket;
}
