// Chosen orders of events around a first answer, a given claim and a change().

import assert from 'node:assert/strict';
import {asked, authorIn, inWorld, joinedAs, loaded, within} from './cases.js';
import {MINUTE, SECOND} from './clock.js';
import {CHANGED_KEY, PASS_KEY, SERVER} from './names.js';
import {CURRENT, RELEASED} from './scripts.js';

/** @typedef {import('./page.js').Page} Page */

/** @param {Page} page */
function socketOf(page) {
  assert.equal(page.sockets.size, 1);
  return [...page.sockets][0];
}

for (const transport of /** @type {const} */ (['class', 'claim', 'stream'])) {
  inWorld(`a first answer leaves a connection by ${transport} open, and the next change ends it`, {}, async (world) => {
    world.setNetwork(502);
    const page = await loaded(world, world.openTab(CURRENT, {transport}));
    const socket = socketOf(page);
    world.setNetwork('sound');
    await world.wait(MINUTE);
    assert.equal(authorIn(page).id(), world.cookie());
    assert.equal(socketOf(page), socket);

    page.editor.change('logout');
    await world.wait(5 * SECOND);
    assert.equal(page.editor.changes, 1);
    assert.equal(joinedAs(page), world.cookie());
  });
}

inWorld('a cookie that goes after a socket got in is a change, in every tab', {}, async (world) => {
  const known = await loaded(world);
  world.setNetwork(502);
  const pages = [known, await loaded(world), await loaded(world), await loaded(world, world.openTab(RELEASED['03d1eba']))];
  pages[3].tab.freeze(); // so that it is not the one to find out
  world.setCookie('');
  world.setNetwork('sound');
  await world.wait(MINUTE);
  pages[3].tab.thaw();
  await world.wait(MINUTE);
  assert.deepEqual(pages.map((page) => page.editor.changes), [1, 1, 1, 1]);
  assert.deepEqual(new Set(pages.map(joinedAs)), new Set([world.cookie()]));
});

inWorld('it is one even if that socket has closed, and the look after the write fails', {}, async (world) => {
  world.setNetwork(502);
  const page = await loaded(world);
  world.setCookie('');
  page.dropSockets(1006);
  await world.wait(MINUTE);
  world.setNetwork('sound');
  page.dispatch('online');
  await world.wait(3);
  world.setNetwork(502);
  await world.wait(MINUTE);
  assert.ok(world.cookie());
  assert.equal(joinedAs(page), '');
  world.setNetwork('sound');
  await world.wait(MINUTE);
  assert.equal(page.editor.changes, 1);
});

inWorld('a socket that was accepted and then refused does not make a first visit a change', {acceptsFirst: true}, async (world) => {
  world.setCookie('');
  world.setNetwork(502);
  const page = await loaded(world);
  world.setNetwork('sound');
  await world.wait(MINUTE);
  assert.equal(joinedAs(page), world.cookie());
  assert.equal(page.editor.changes, 0);
});

for (const [name, script] of Object.entries({today: CURRENT, '03d1eba': RELEASED['03d1eba']})) {
  inWorld(`if the route fails after a logout by the script of ${name}, the old author's connections end`, {}, async (world) => {
    const changer = await loaded(world, world.openTab(script));
    const others = [await loaded(world), await loaded(world, world.openTab(CURRENT, {transport: 'stream'}))];
    world.setNetwork(401);
    changer.editor.change('logout');
    await world.wait(SECOND);
    assert.deepEqual(others.map(joinedAs), ['', '']);
    assert.equal(joinedAs(changer) === '', script === CURRENT);
  });
}

inWorld('if the logout has failed too, the page gets in again with its old claim', {}, async (world) => {
  const page = await loaded(world);
  const socket = socketOf(page);
  world.setNetwork(401);
  page.editor.changeBy(async () => {});
  await world.wait(SECOND);
  assert.notEqual(socketOf(page), socket);
  assert.equal(joinedAs(page), world.cookie());
  assert.equal(page.editor.changes, 0);
});

for (const engine of /** @type {const} */ (['chromium', 'firefox', 'webkit'])) {
  inWorld(`a guest who logs out on a second page does not come Back in ${engine}`, {engine, keepsCookies: false}, async (world) => {
    const {tab, editor} = await loaded(world);
    const other = await loaded(world);
    const guest = editor.author?.id();
    tab.leave();
    other.editor.dropPass();
    tab.back();
    assert.equal(tab.pages[0].editor, editor, "another guest's logout leaves the page in the cache");

    await world.wait(MINUTE);
    tab.leave();
    const second = await loaded(world, tab.addPage(CURRENT));
    world.setNetwork(502);
    second.editor.dropPass();
    tab.back();
    await world.wait(MINUTE);
    assert.equal(joinedAs(tab.pages[0]), '');
    world.setNetwork('sound');
    await world.wait(MINUTE);
    assert.match(joinedAs(tab.pages[0]), /^f/);
    assert.notEqual(joinedAs(tab.pages[0]), guest);
  });
}

inWorld('a logout leaves at once, and ends at once, although looks hang in every tab', {}, async (world) => {
  const pages = [await loaded(world), await loaded(world)];
  world.setNetwork('silent');
  for (const page of pages) {
    page.dropSockets(1006);
  }
  await world.wait(SECOND);
  world.setNetwork('sound');
  const hanging = authorIn(pages[0]).refresh();
  pages[0].editor.change('logout');
  assert.equal(await within(world, SECOND, hanging), 'ok');
  assert.deepEqual(pages.map((page) => page.editor.changes), [1, 1]);
  assert.deepEqual(pages.flatMap((page) => page.warnings), []);
});

inWorld('writes that hang in every tab delay a logout by ten seconds in all', {}, async (world) => {
  world.setNetwork('silent');
  const pages = Array.from({length: 4}, () => world.openTab(CURRENT, {claim: world.claimForPage()}));
  await world.wait(SECOND);
  pages[0].editor.change('logout');
  await world.wait(10 * SECOND + 200);
  assert.equal(world.cookie(), '');
});

inWorld('a look from before a change() says nothing of the time after it', {}, async (world) => {
  const [changer, other] = [await loaded(world), await loaded(world)];
  world.setNetwork('far');
  changer.editor.refresh();
  other.editor.refresh();
  await world.wait(1);
  world.setNetwork(502);
  changer.editor.change('logout');
  await world.wait(SECOND);
  assert.deepEqual([changer, other].map(joinedAs), ['', '']);
});

inWorld("onChange waits for the last step of the page's own change()", {}, async (world) => {
  const page = await loaded(world);
  const change = page.editor.changeBy(async () => {
    world.setCookie(world.server.newToken());
    page.dropSockets(1008);
    await new Promise((done) => page.after(5 * SECOND, () => done(null)));
    return page.editor.changes;
  });
  assert.equal(await within(world, 6 * SECOND, change), 0);
  assert.equal(page.editor.changes, 1);
});

inWorld("a logout's own answer is spared, but not a stream that its request opens", {}, async (world) => {
  const page = await loaded(world);
  const author = authorIn(page);
  const change = page.editor.changeBy(async () => {
    await author.fetch(`${SERVER}/stream`);
    return author.fetch(`${SERVER}/logout`, {method: 'POST'});
  });
  await within(world, 5 * SECOND, change);
  assert.equal(joinedAs(page), world.cookie());
});

inWorld("any POST is spared if it starts while a change()'s request runs, and no other is", {}, async (world) => {
  const page = await loaded(world);
  const slowUpload = () => {
    world.setNetwork('far');
    const ending = page.editor.upload();
    world.setNetwork('sound');
    return ending;
  };
  page.editor.changeBy(async () => {
    await new Promise((done) => page.after(SECOND, () => done(null)));
    world.setCookie(world.server.newToken());
  });
  const beforeItsTurn = slowUpload();
  await world.wait(SECOND / 2);
  const during = slowUpload();
  await world.wait(SECOND / 2 + 5);
  const afterwards = slowUpload();
  assert.deepEqual(await within(world, 5 * SECOND, Promise.all([beforeItsTurn, during, afterwards])), ['aborted', 200, 'aborted']);
});

inWorld('subscribers hear at once of a dropped pass, and of the next author only after onChange', {keepsCookies: false}, async (world) => {
  const page = await loaded(world);
  const author = authorIn(page);
  /** @type {string[]} */
  const calls = [];
  author.subscribe(() => calls.push(`subscriber ${author.id()}`));
  page.editor.afterChange = () => calls.push(`onChange ${author.id()}`);
  page.editor.changeBy(async () => {
    page.editor.dropPass(); // an onChange that reloaded here would cut the logout short
    await new Promise((done) => page.after(SECOND, () => done(null)));
    calls.push('logged out');
  });
  await world.wait(5 * SECOND);
  assert.deepEqual(calls, ['subscriber ', 'logged out', `onChange ${author.id()}`, `subscriber ${author.id()}`]);
});

inWorld('a page that is given its claim joins while the route hangs, and keeps its socket', {}, async (world) => {
  world.setNetwork('silent');
  const page = world.openTab(CURRENT, {claim: world.claimForPage()});
  await world.wait(0);
  assert.equal(authorIn(page).id(), world.cookie());
  const socket = socketOf(page);
  world.setNetwork('sound');
  await world.wait(MINUTE);
  assert.match(asked(page), /^write/, 'it still renews the cookie');
  assert.equal(socketOf(page), socket);
  assert.equal(page.editor.changes, 0);
});

for (const transport of /** @type {const} */ (['class', 'claim'])) {
  inWorld(`an answer that differs from a given claim is a change, for a connection by ${transport}`, {}, async (world) => {
    for (const cookie of [world.server.newToken(), '']) {
      const claim = world.claimForPage();
      world.setCookie(cookie);
      const page = await loaded(world, world.openTab(CURRENT, {claim, transport}));
      assert.equal(page.editor.changes, 1);
      assert.equal(joinedAs(page), world.cookie());
    }
  });
}

inWorld('a given claim outranks a stored pass', {}, async (world) => {
  const {tab} = await loaded(world);
  tab.storage.set(PASS_KEY, 'g.abcdefghij1234567890');
  const page = await loaded(world, tab.addPage(CURRENT, {claim: world.claimForPage()}));
  assert.equal(page.editor.changes, 0);
  assert.equal(tab.storage.size, 0);
});

for (const engine of /** @type {const} */ (['chromium', 'firefox', 'webkit'])) {
  inWorld(`a logout behind a given claim drops the stored pass for good in ${engine}`, {engine, needsConsent: true}, async (world) => {
    world.setCookie('');
    const {tab, editor} = await loaded(world);
    const guest = editor.author?.id();
    world.setCookie(world.server.newToken());
    world.setNetwork(401);
    const loadNext = () => {
      tab.leave();
      return loaded(world, tab.addPage(CURRENT, {claim: world.claimForPage()}));
    };
    await loadNext();
    const last = await loadNext();
    last.editor.change('logout');
    await world.wait(SECOND);
    last.editor.dropPass();
    assert.equal(tab.storage.has(PASS_KEY), false);

    tab.back();
    world.setNetwork('sound');
    await world.wait(MINUTE);
    assert.match(joinedAs(tab.pages[0]), /^f/);
    assert.notEqual(joinedAs(tab.pages[0]), guest);
  });
}

inWorld('a stale claim, as on a page from the cache, costs no guest their pass', {needsConsent: true}, async (world) => {
  const claim = world.claimForPage();
  world.setCookie('');
  const first = await loaded(world);
  const second = await loaded(world, first.tab.addPage(CURRENT, {claim}));
  assert.equal(joinedAs(second), joinedAs(first));
});

inWorld('a claim that Manager.Claim cannot have returned is ignored, with a warning that does not show it', {}, async (world) => {
  const good = world.claimForPage();
  for (const claim of ['', 't.secret', 'authortoken.g.secret78901234567890', 'authortoken.unknown', `${good}0`, ` ${good}`, '{{.Claim}}']) {
    const page = world.openTab(CURRENT, {claim});
    await world.wait(0);
    assert.equal(page.editor.author, undefined, claim);
    await world.wait(SECOND);
    assert.equal(joinedAs(page), world.cookie());
    assert.equal(page.warnings.length, claim ? 1 : 0);
    assert.doesNotMatch(page.warnings.join(), /secret/);
  }
});

inWorld('a claim is ignored if onChange may have loaded the page, or called keepAuthor again', {}, async (world) => {
  const first = await loaded(world, world.openTab(CURRENT, {claim: world.claimForPage()}));
  first.editor.change('login');
  await world.wait(SECOND);
  assert.ok(first.tab.storage.has(CHANGED_KEY));
  const reloaded = await loaded(world, first.tab.addPage(CURRENT, first.habits));
  first.editor.close();
  first.mountAgain();
  await world.wait(MINUTE);
  assert.deepEqual([first.editor.changes, reloaded.editor.changes], [0, 0]);

  const later = first.tab.addPage(CURRENT, {claim: world.claimForPage()});
  await world.wait(0);
  assert.ok(later.editor.author, 'a later page takes its claim');
});

inWorld('the time of a change counts from the end of an onChange that has waited in an alert', {}, async (world) => {
  const page = await loaded(world);
  let ended = 0;
  page.editor.afterChange = () => {
    world.clock.slept += 5 * SECOND;
    ended = world.clock.wall();
  };
  page.editor.change('login');
  await world.wait(SECOND);
  assert.equal(Number(page.tab.storage.get(CHANGED_KEY)), ended);
});
