// The script where there is no browser: on a server, and in a page's unit tests.

import assert from 'node:assert/strict';
import {test} from 'node:test';
import {ROUTE, SERVER} from './names.js';
import {CURRENT} from './scripts.js';

test('the script loads in Node, and says that it runs only in a page', async () => {
  const {keepAuthor} = await import('../../../../../authortoken.js');
  await assert.rejects(keepAuthor('/hello'), /call keepAuthor in the page/);
});

/**
 * Loads the script in about as much of a page as jsdom has, with timers that never run.
 * @param {((input: string | Request) => Promise<Response>) | undefined} fetch
 * @param {(warning: string) => void} warn
 */
function inUnitTest(fetch, warn) {
  const ignore = () => {};
  return CURRENT.load({
    window: {origin: SERVER},
    document: {baseURI: SERVER, addEventListener: ignore},
    addEventListener: ignore,
    removeEventListener: ignore,
    navigator: {},
    BroadcastChannel: undefined,
    WebSocket: Object,
    setTimeout: ignore,
    queueMicrotask: ignore,
    console: {warn},
    fetch,
  });
}

test("no call waits for a test's fake timers", async () => {
  let fingerprint = '0123456789abcdef';
  const keepAuthor = inUnitTest(async (input) => {
    const url = new URL(input instanceof Request ? input.url : input);
    return Response.json({nonce: url.searchParams.get('nonce'), fingerprint});
  }, assert.fail);

  const author = await keepAuthor('/hello');
  assert.equal(author.id(), fingerprint);
  assert.equal(await author.refresh(), 'ok');
  assert.equal(await author.dropPass(), 'ok');
  fingerprint = 'fedcba9876543210';
  await author.change(() => author.fetch('/login', {method: 'POST'}));
  assert.equal(author.id(), fingerprint);
});

test('where there is no fetch, the warning says so', async () => {
  /** @type {string[]} */
  const warnings = [];
  await inUnitTest(undefined, (warning) => warnings.push(warning))('/hello');
  assert.equal(warnings.length, 1);
  assert.ok(warnings[0].startsWith(`authortoken: ${ROUTE} cannot be asked, as this page has no fetch.`), warnings[0]);
});
