/**
 * Gets the cookie, and then opens the socket that carries it.
 * @param {string} server the pad server's origin, such as "https://pad.example.com"
 * @returns {Promise<WebSocket>}
 */
export async function connect(server) {
  // In a frame, only a POST is sure to leave the visitor's own cookie alone.
  const method = window.top === window ? 'GET' : 'POST';
  let answered = false;
  const hello = async () => {
    await fetch(`${server}/hello`, {method, credentials: 'include', signal: AbortSignal.timeout(10_000)});
    answered = true;
  };
  // The lock makes tabs take turns, so that only the first is given a new token.
  await navigator.locks?.request(`${server}/hello`, hello).catch(() => {});
  if (!answered) await hello(); // plain HTTP has no locks, and blocking cookies blocks them too

  const socket = new WebSocket(`${server.replace(/^http/, 'ws')}/socket/`);
  await new Promise((resolve, reject) => {
    socket.onopen = resolve;
    socket.onerror = () => reject(new Error('the socket did not open'));
  });
  return socket;
}
