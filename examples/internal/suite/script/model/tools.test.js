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
 * @param {((input: string | Request, init: RequestInit) => Promise<Response>) | undefined} fetch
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

test("a double's json() need not be async", async () => {
  const fingerprint = '0123456789abcdef';
  const keepAuthor = inUnitTest(async (input) => {
    const answer = {nonce: new URL(String(input)).searchParams.get('nonce'), fingerprint};
    return Object.assign(new Response(), {json: () => answer});
  }, assert.fail);
  assert.equal((await keepAuthor('/hello')).id(), fingerprint);
});

test("author.fetch uses the browser's cache only as its caller chooses", async () => {
  const keepAuthor = inUnitTest(async (input, init) => new Response(new Request(input, init).cache), () => {});
  const author = await keepAuthor('/hello');
  const cacheOf = (/** @type {Parameters<typeof author.fetch>} */ ...args) => author.fetch(...args).then((response) => response.text());
  assert.equal(await cacheOf('/pad'), 'no-store');
  assert.equal(await cacheOf(new Request(SERVER)), 'no-store');
  assert.equal(await cacheOf('/pad', {cache: 'default'}), 'default');
  assert.equal(await cacheOf('/pad', {cache: 'no-cache'}), 'no-cache');
  assert.equal(await cacheOf(new Request(SERVER, {cache: 'force-cache'})), 'force-cache');
});

test('where there is no fetch, the warning says so', async () => {
  /** @type {string[]} */
  const warnings = [];
  await inUnitTest(undefined, (warning) => warnings.push(warning))('/hello');
  assert.equal(warnings.length, 1);
  assert.ok(warnings[0].startsWith(`authortoken: ${ROUTE} cannot be asked, as this page has no fetch.`), warnings[0]);
});
