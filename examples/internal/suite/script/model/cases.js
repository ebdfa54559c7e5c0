// What the files of chosen cases share. The rules are checked throughout each case.

import assert from 'node:assert/strict';
import {test} from 'node:test';
import {SECOND} from './clock.js';
import {CURRENT} from './scripts.js';
import {World} from './world.js';

/** @typedef {import('./page.js').Page} Page */

/**
 * @param {string} name
 * @param {Partial<import('./world.js').Settings>} settings
 * @param {(world: World) => Promise<void>} events which start with a cookie in the jar, if the browser keeps any
 */
export function inWorld(name, settings, events) {
  test(name, async () => {
    const world = new World(1, settings);
    world.setCookie(world.server.newToken());
    await events(world);
    assert.deepEqual([...world.rules.broken], []);
  });
}

/**
 * @param {World} world
 * @param {Page} [page]
 */
export async function loaded(world, page = world.openTab(CURRENT)) {
  await world.wait(5 * SECOND);
  return page;
}

/** @param {Page} page */
export function authorIn(page) {
  assert.ok(page.editor.author, 'keepAuthor has resolved');
  return page.editor.author;
}

/**
 * Returns the kinds of the requests since the last call.
 * @param {Page} page
 */
export function asked(page) {
  return page.requests.splice(0).map((request) => (request.writes ? 'write' : 'look')).join(' ');
}

/** @param {Page} page */
export function joinedAs(page) {
  return [...page.sockets].map((socket) => socket.author).join(' ');
}

/**
 * Returns what a promise has resolved to after some time.
 * @template T
 * @param {World} world
 * @param {number} time
 * @param {Promise<T>} promise
 */
export async function within(world, time, promise) {
  await world.wait(time);
  return Promise.race([promise, 'still pending']);
}
