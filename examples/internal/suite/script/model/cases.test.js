// Chosen orders of events, for what the rules leave open: how many requests, when, and with
// which outcome.

import assert from 'node:assert/strict';
import {asked, authorIn, inWorld, joinedAs, loaded, within} from './cases.js';
import {DAY, MINUTE, SECOND} from './clock.js';
import {CHANGED_KEY, GUEST_KEY, PASS_KEY} from './names.js';
import {CURRENT, RELEASED} from './scripts.js';
import {authorOf} from './server.js';

/** @typedef {import('./page.js').Page} Page */

const PASS = 'g.abcdefghij123456789'; // and one more character

inWorld('a visitor with a cookie costs one request for each event', {}, async (world) => {
  const page = await loaded(world);
  assert.equal(asked(page), 'write');
  page.dropSockets(1006);
  await world.wait(MINUTE);
  assert.equal(asked(page), 'look');

  await loaded(world);
  assert.equal(asked(page), '', 'a second tab with the same cookie is no news');
  world.settings.hasLocks = false;
  const plain = await loaded(world);
  plain.editor.refresh();
  plain.editor.refresh();
  await world.wait(SECOND);
  assert.equal(asked(plain), 'write look', 'callers share a refresh');
  [...plain.sockets][0].closeNow(1006);
  await new Promise((drained) => setImmediate(drained)); // as between two listeners of one event
  plain.editor.refresh();
  await world.wait(SECOND);
  assert.equal(asked(plain), 'look', "and so does the page's listener of a socket");
  plain.tab.close();

  world.setCookie('');
  page.editor.refresh();
  await world.wait(MINUTE);
  assert.equal(asked(page), 'look write look');
  assert.equal(page.editor.changes, 1);
  assert.deepEqual(page.warnings, []);
});

for (const refusalCode of [1001, 1006]) {
  inWorld(`a page joins again when the cookie has gone, and sockets close with ${refusalCode}`, {refusalCode}, async (world) => {
    const page = await loaded(world);
    world.setCookie('');
    page.dropSockets(refusalCode);
    await world.wait(5 * SECOND);
    assert.ok(world.cookie());
    assert.equal(joinedAs(page), world.cookie());
  });
}

for (const [name, settings, period] of /** @type {const} */ ([
  ['a day', {}, DAY],
  ['renewEvery', {renewEvery: 90 * SECOND}, 90 * SECOND],
  ['half of MaxAge', {maxAge: 20 * SECOND}, 10 * SECOND],
  ['more than a timer can hold', {renewEvery: 28 * DAY}, 28 * DAY],
])) {
  inWorld(`a renewal is due after ${name}`, settings, async (world) => {
    const page = await loaded(world);
    const slept = period > DAY ? period - 10 * MINUTE : 0; // which is quicker than waiting
    world.clock.slept += slept;
    await world.wait(period - slept - 6 * SECOND);
    assert.equal(asked(page), 'write');
    await world.wait(2 * SECOND);
    assert.equal(asked(page), 'write');
  });
}

inWorld('a released replica does not make a page forget the lifetime', {maxAge: MINUTE}, async (world) => {
  await loaded(world);
  const cookie = world.cookie();
  world.settings.releasedReplicas = 1;
  await world.wait(5 * MINUTE);
  assert.equal(world.cookie(), cookie);
});

for (const [status, pauses] of /** @type {const} */ ([[502, [250, 500, 1000, 2000, 4000, 8000, 10_000, 10_000]], [401, [30_000, 30_000]]])) {
  inWorld(`the pauses after status ${status} are ${pauses}`, {}, async (world) => {
    const page = await loaded(world);
    for (let outage = 0; outage < 2; outage++) {
      asked(page);
      world.setNetwork(status);
      world.setCookie(world.server.newToken()); // so that sockets fail too, which must add no request
      page.dropSockets(1006);
      await world.wait(2 * MINUTE);
      for (const [i, least] of pauses.entries()) {
        const gap = page.requests[i + 1].steady - page.requests[i].steady;
        assert.ok(gap > least && gap < 1.25 * least + 60, `pause ${i} took ${gap} ms`);
      }
      world.setNetwork('sound');
      await world.wait(2 * MINUTE);
      assert.equal(joinedAs(page), world.cookie());
    }
    assert.equal(page.warnings.length, 1);
  });
}

inWorld('pages that fail together do not all ask again at once', {}, async (world) => {
  world.setNetwork(401);
  const pages = Array.from({length: 8}, () => world.openTab(CURRENT));
  await world.wait(MINUTE);
  const pauses = pages.map(({requests}) => requests[1].steady - requests[0].steady);
  assert.ok(Math.max(...pauses) - Math.min(...pauses) > 3 * SECOND, `the pauses are ${pauses}`);
});

/** @type {Record<string, (page: Page) => void>} */
const NEWS = {
  'the network is back': (page) => page.dispatch('online'),
  'Back revives the page': (page) => page.dispatch('pageshow', {persisted: true}),
  'another tab finds another cookie': (page) => page.world.openTab(CURRENT),
  'the page logs in': (page) => page.editor.change('login'),
  'the page drops its pass': (page) => page.editor.dropPass(),
};
for (const [name, tell] of Object.entries(NEWS)) {
  inWorld(`a pause ends when ${name}`, {}, async (world) => {
    const page = await loaded(world);
    world.setNetwork(401);
    assert.equal(await within(world, SECOND, authorIn(page).refresh()), 'login');
    world.setNetwork('sound');
    world.setCookie(world.server.newToken());
    const next = authorIn(page).refresh();
    page.dispatch('pageshow', {persisted: false});
    assert.equal(await within(world, SECOND, next), 'still pending');
    tell(page);
    assert.equal(await within(world, SECOND, next), 'ok');
  });
}

inWorld('a tab that is shown looks once, obeys the pause, and does not try again', {}, async (world) => {
  const page = await loaded(world);
  const flip = async (/** @type {number} */ time) => {
    page.tab.hide();
    await world.wait(10);
    page.tab.show();
    await world.wait(time);
  };
  asked(page);
  page.tab.hide();
  await world.wait(MINUTE);
  assert.equal(asked(page), '');
  for (let i = 0; i < 10; i++) {
    await flip(100);
  }
  assert.equal(asked(page), 'look');
  await world.wait(MINUTE);
  assert.equal(asked(page), 'look', 'one more serves the nine that came just after');

  await flip(500);
  await flip(500);
  page.editor.refresh();
  await world.wait(MINUTE);
  assert.equal(asked(page), 'look look', 'and so does any other refresh');

  page.tab.leave();
  page.tab.back();
  await world.wait(MINUTE);
  assert.match(asked(page), /^look( look)?$/, 'Back, and the socket that it has closed');

  world.setNetwork(401);
  await flip(5 * SECOND);
  await flip(20 * SECOND);
  assert.equal(asked(page), 'look');
  await world.wait(10 * MINUTE);
  assert.equal(asked(page), 'look', 'the second waited for the pause');
});

for (const trouble of /** @type {const} */ (['offline', 429, 502, 'silent'])) {
  inWorld(`a first answer after the route was ${trouble} is no change, but a login meanwhile is`, {}, async (world) => {
    for (const logsIn of [false, true]) {
      world.setNetwork(trouble);
      const pages = [world.openTab(CURRENT), world.openTab(CURRENT), world.openTab(CURRENT)];
      await world.wait(MINUTE);
      assert.equal(joinedAs(pages[0]), trouble === 'offline' ? '' : world.cookie());
      if (logsIn) {
        pages[2].tab.freeze();
        pages[0].editor.change('login');
        assert.equal(pages[0].editor.claim(), 'none');
        await world.wait(MINUTE);
        assert.deepEqual(pages.slice(0, 2).map(joinedAs), ['', '']);
        pages[2].tab.show();
      }
      world.setNetwork('sound');
      await world.wait(2 * MINUTE);
      for (const page of pages) {
        assert.equal(page.editor.changes, Number(logsIn));
        assert.equal(joinedAs(page), world.cookie());
        page.tab.close();
      }
    }
  });
}

inWorld('pages without an answer learn after Back whether there was a change()', {}, async (world) => {
  world.setNetwork(401); // whose long pause keeps the pages from the lock, and so in the cache
  const [changer, ...pages] = [await loaded(world), await loaded(world), await loaded(world)];
  const leaveAndComeBack = async (/** @type {() => void} */ meanwhile) => {
    for (const page of pages) {
      page.tab.leave();
      await world.wait(SECOND);
    }
    meanwhile();
    await world.wait(SECOND);
    for (const page of pages) {
      page.tab.back();
    }
    await world.wait(SECOND);
    return pages.map((page) => page.editor.claim());
  };
  assert.deepEqual(await leaveAndComeBack(() => {}), ['unknown', 'unknown']);
  assert.deepEqual(await leaveAndComeBack(() => changer.editor.change('logout')), ['none', 'none']);
  const late = await loaded(world);
  late.tab.leave();
  late.tab.back();
  changer.editor.change('login');
  await world.wait(SECOND);
  assert.equal(late.editor.claim(), 'none', 'a page listens again after Back');

  await leaveAndComeBack(() => {});
  assert.equal(world.localStorageOf(changer.tab.origin).size, 0, 'nothing outlives the logout');
});

inWorld('a page that loads during a change() hears of its end', {hasLocks: false}, async (world) => {
  const first = await loaded(world);
  world.setNetwork(502);
  first.editor.changeBy(() => new Promise((done) => first.after(5 * SECOND, () => done(null))));
  const second = world.openTab(CURRENT);
  await world.wait(4 * SECOND);
  assert.equal(second.editor.claim(), 'unknown');
  await world.wait(2 * SECOND);
  assert.equal(second.editor.claim(), 'none');
});

inWorld('other tabs follow a change() whose page leaves at once', {}, async (world) => {
  const [changer, other] = [await loaded(world), await loaded(world)];
  authorIn(changer).change(async () => {
    world.setCookie(world.server.newToken());
    changer.tab.close();
  });
  await world.wait(5 * SECOND);
  assert.equal(joinedAs(other), world.cookie());
});

inWorld('a page that onChange has loaded keeps its first answer to itself, but not a change()', {}, async (world) => {
  const other = await loaded(world);
  const load = () => {
    const page = world.openTab(CURRENT);
    page.tab.storage.set(CHANGED_KEY, String(world.clock.wall() - 100));
    return loaded(world, page);
  };
  world.setCookie(world.server.newToken());
  (await load()).tab.close();
  assert.equal(other.editor.changes, 0);

  world.setNetwork(401);
  const page = await load();
  world.setNetwork('sound');
  page.editor.change('login');
  await world.wait(5 * SECOND);
  assert.equal(joinedAs(other), world.cookie());
});

inWorld('a page without an answer expects a change() after Back, if it could leave no mark', {storage: 'local full'}, async (world) => {
  world.setNetwork(401);
  const page = await loaded(world);
  page.tab.leave();
  page.tab.back();
  assert.equal(page.editor.claim(), 'none');
});

inWorld('a fetch that ignores its signal does not keep the lock', {}, async (world) => {
  world.setNetwork('stuck');
  const page = world.openTab(CURRENT, {claim: world.claimForPage()});
  await world.wait(10 * SECOND + 100);
  assert.equal(world.lockOf(page.tab.origin).isHeldBy(page), false);
});

inWorld('news during a refresh that fails skips the pause', {}, async (world) => {
  const page = await loaded(world);
  world.setNetwork(401);
  page.editor.refresh();
  await world.wait(2);
  world.setNetwork('sound');
  assert.equal(await within(world, SECOND, authorIn(page).dropPass()), 'ok');
});

inWorld('a guest gets a new pass on a link where a refresh takes over ten seconds', {keepsCookies: false}, async (world) => {
  const page = await loaded(world);
  world.setNetwork('far');
  page.editor.dropPass();
  await world.wait(MINUTE);
  assert.match(page.editor.claim(), /^g\./);
});

inWorld('a guest can log out after close()', {keepsCookies: false}, async (world) => {
  const page = await loaded(world);
  page.editor.close();
  page.editor.close();
  page.editor.dropPass();
  assert.equal(page.tab.storage.size, 0);
});

inWorld('a late answer spares a pass that the tab has got since', {hasLocks: false, needsConsent: true}, async (world) => {
  const page = await loaded(world);
  page.editor.refresh();
  await world.wait(1);
  page.tab.leave();
  world.setCookie('');
  const pass = authorIn(await loaded(world, page.tab.addPage(CURRENT))).pass();
  page.tab.back();
  await world.wait(MINUTE);
  assert.equal(page.editor.claim(), pass);
});

inWorld('two new tabs take turns, and so get one token', {}, async (world) => {
  world.setCookie('');
  const pages = [world.openTab(CURRENT), world.openTab(CURRENT)];
  await world.wait(MINUTE);
  assert.deepEqual(pages.map(joinedAs), [world.cookie(), world.cookie()]);
  assert.equal(world.cookie(), '0000000000000002', 'the server has made one more');
  assert.deepEqual(pages.map((page) => page.editor.changes), [0, 0]);
});

inWorld('a change() that hangs lets go of the lock, and says why', {}, async (world) => {
  const page = await loaded(world);
  const author = authorIn(page);
  const change = author.change(() => author.refresh());
  assert.equal(await within(world, 9 * SECOND, change), 'still pending');
  assert.equal(await within(world, 2 * SECOND, change), 'ok');
  assert.match(page.warnings.join(), /must not await refresh/);
});

inWorld('a page stops waiting for a frozen tab that holds the lock, and for a silent route', {}, async (world) => {
  const frozen = world.openTab(CURRENT);
  await world.wait(2);
  frozen.tab.freeze();
  const page = world.openTab(CURRENT);
  await world.wait(9 * SECOND);
  assert.equal(page.editor.claim(), '');
  await world.wait(2 * SECOND);
  assert.equal(joinedAs(page), world.cookie());

  world.setNetwork('silent');
  assert.equal(await within(world, 21 * SECOND, authorIn(page).refresh()), 'down');
  assert.match(page.warnings.join(), /no answer within ten seconds/);
});

inWorld('a failed request rejects change(), which refreshes all the same', {}, async (world) => {
  const page = await loaded(world);
  const throws = () => {
    throw new Error('slip');
  };
  for (const request of [throws, async () => throws()]) {
    asked(page);
    assert.equal(await within(world, SECOND, authorIn(page).change(request).catch(String)), 'Error: slip');
    assert.equal(asked(page), 'look');
  }
  await world.wait(MINUTE);
  assert.deepEqual(page.warnings, []);
});

inWorld('a stored pass opens, with no ID but its own, and junk is replaced', {keepsCookies: false}, async (world) => {
  const load = (/** @type {string} */ pass, /** @type {string} */ guest) => {
    const page = world.openTab(CURRENT);
    page.tab.storage.set(PASS_KEY, pass).set(GUEST_KEY, guest);
    return loaded(world, page);
  };
  for (const [i, guest] of ['', `${PASS}9 0123456789abcdef`, `${PASS}2 junk`, `${PASS}3`].entries()) {
    const author = authorIn(await load(PASS + i, guest));
    assert.equal(author.pass(), PASS + i);
    assert.equal(author.id(), '');
  }
  for (const junk of ['null', `${PASS}0, x`]) {
    const page = await load(junk, '');
    const pass = authorIn(page).pass();
    assert.match(pass, /^g\.\d{20}$/);
    assert.equal(page.tab.storage.get(PASS_KEY), pass);
    assert.equal(page.tab.storage.get(GUEST_KEY), `${pass} ${authorOf(pass)}`);
  }
});

inWorld('a guest keeps pass and ID while the route is down, until a cookie arrives', {keepsCookies: false}, async (world) => {
  const first = await loaded(world);
  const guest = authorIn(first).id();
  assert.equal(asked(first), 'write look');
  world.setNetwork(502);
  const frame = await loaded(world, first.tab.addPage(CURRENT));
  assert.equal(joinedAs(frame), guest);
  assert.equal(authorIn(frame).id(), guest);
  world.setNetwork('sound');
  await world.wait(MINUTE);
  assert.equal(frame.editor.changes, 0);

  world.settings.keepsCookies = true;
  first.dropSockets(1006);
  await world.wait(MINUTE);
  assert.deepEqual([first, frame].map(joinedAs), [world.cookie(), world.cookie()]);
  assert.deepEqual([...first.tab.storage.keys()], [CHANGED_KEY]);
});

inWorld('a dropped pass stays out while the route is down, and a stale drop spares the next', {keepsCookies: false}, async (world) => {
  const first = await loaded(world);
  const frame = await loaded(world, first.tab.addPage(CURRENT));
  world.setNetwork(502);
  first.editor.dropPass();
  await world.wait(MINUTE);
  assert.equal(joinedAs(first), '');
  world.setNetwork('sound');
  await world.wait(MINUTE);
  const next = authorIn(first).pass();
  assert.notEqual(authorIn(frame).pass(), next);

  frame.editor.dropPass();
  await world.wait(MINUTE);
  assert.deepEqual([first, frame].map((page) => authorIn(page).pass()), [next, next]);
});

inWorld('frames that ask for a pass at once keep the first, whichever script they run', {keepsCookies: false, hasLocks: false}, async (world) => {
  const {tab} = world.openTab(CURRENT);
  tab.addPage(CURRENT);
  for (const script of Object.values(RELEASED)) {
    tab.addPage(script);
  }
  await world.wait(MINUTE);
  assert.deepEqual(new Set(tab.pages.map(joinedAs)), new Set([authorOf(tab.storage.get(PASS_KEY) ?? '')]));
  assert.deepEqual(tab.pages.map((page) => page.editor.changes), [0, 0, 0, 0, 0]);
});

inWorld('after a logout under a rule for consent, each tab is a guest of its own', {needsConsent: true}, async (world) => {
  const pages = [await loaded(world), await loaded(world)];
  pages[0].editor.change('logout');
  await world.wait(MINUTE);
  assert.deepEqual(pages.map((page) => page.editor.claim().slice(0, 2)), ['g.', 'g.']);
  assert.notEqual(joinedAs(pages[0]), joinedAs(pages[1]));
});

inWorld('a page that can get neither cookie nor pass says so', {keepsCookies: false, guests: false}, async (world) => {
  const page = await loaded(world);
  await world.wait(MINUTE);
  assert.equal(page.warnings.length, 1);
  assert.match(page.warnings[0], /Config\.Guests/);
});

inWorld('of ten keepers, those that were closed cost nothing', {}, async (world) => {
  const page = await loaded(world);
  const editors = [page.editor];
  for (let i = 1; i < 10; i++) {
    page.editor.close();
    page.mountAgain();
    editors.push(page.editor);
    await world.wait(SECOND);
  }
  asked(page);
  (await loaded(world)).editor.change('login');
  await world.wait(MINUTE);
  assert.match(asked(page), /^look( look)?$/, 'for the new fingerprint, and for the end of the change');
  assert.deepEqual(editors.map((editor) => editor.changes), [0, 0, 0, 0, 0, 0, 0, 0, 0, 1]);
});

inWorld('after close(), a loop of refreshes lets other tasks run', {}, async (world) => {
  const page = await loaded(world);
  page.editor.close();
  const outcome = Promise.resolve(page.editor.refresh());
  await new Promise((drained) => setImmediate(drained));
  assert.equal(await Promise.race([outcome, 'still pending']), 'still pending');
  assert.equal(await within(world, 1, outcome), 'down');
});

inWorld('listeners can come and go, and close() in onChange silences them', {}, async (world) => {
  const page = await loaded(world);
  const author = authorIn(page);
  /** @type {string[]} */
  const calls = [];
  const twice = () => calls.push('twice');
  author.subscribe(() => endLater());
  const endLater = author.subscribe(() => calls.push('ended'));
  const endFirst = author.subscribe(twice);
  author.subscribe(twice);
  endFirst();
  page.editor.change('login');
  await world.wait(SECOND);
  assert.deepEqual(calls, ['twice']);

  page.editor.afterChange = () => page.editor.close();
  page.editor.change('login');
  await world.wait(SECOND);
  assert.deepEqual(calls, ['twice']);
  assert.equal(joinedAs(page), '');
});
