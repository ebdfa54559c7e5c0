// Chosen orders of events around a request of author.fetch that fails.

import assert from 'node:assert/strict';
import {asked, authorIn, inWorld, joinedAs, loaded, within} from './cases.js';
import {MINUTE, SECOND} from './clock.js';
import {SERVER} from './names.js';

inWorld('a 403 is the answer of author.fetch, and starts a refresh', {}, async (world) => {
  const page = await loaded(world);
  asked(page);
  world.setCookie(world.server.newToken());
  const status = authorIn(page).fetch(`${SERVER}/stream`).then((response) => response.status);
  assert.equal(await within(world, SECOND, status), 403);
  assert.equal(asked(page), 'look');
  assert.equal(joinedAs(page), world.cookie(), 'the request is not sent again');
});

for (const [hasProxy, ending] of /** @type {const} */ ([[false, 'network error'], [true, 502]])) {
  inWorld(`a refused upload that ends in a ${ending} starts a refresh`, {hasProxy}, async (world) => {
    const page = await loaded(world);
    asked(page);
    world.setCookie(world.server.newToken());
    assert.equal(await within(world, SECOND, page.editor.upload()), ending);
    assert.equal(asked(page), 'look');
    assert.equal(page.editor.changes, 1);
    assert.equal(await within(world, SECOND, page.editor.upload()), 200);
  });
}

inWorld('an abort starts no refresh, and nor does a URL that author.fetch rejects', {}, async (world) => {
  const page = await loaded(world);
  asked(page);
  for (const keepalive of [false, true]) {
    const controller = new AbortController();
    const ending = page.editor.upload({keepalive, signal: controller.signal});
    controller.abort(new TypeError('a reason that looks like a network error'));
    assert.equal(await ending, 'aborted');
  }
  await assert.rejects(authorIn(page).fetch('https://other.example/'), TypeError);
  await world.wait(MINUTE);
  assert.equal(asked(page), '');

  world.setNetwork('far');
  const ending = page.editor.upload();
  world.setNetwork('sound');
  page.editor.change('login');
  assert.equal(await within(world, MINUTE, ending), 'aborted');
  assert.equal(asked(page), 'look', "the script's own abort adds none to the change()");
});

// A sound hello route is asked every two seconds, and one that fails after each of its pauses.
for (const [network, most] of /** @type {const} */ ([['sound', 31], [502, 11], ['offline', 11], [401, 2]])) {
  inWorld(`600 failed uploads in a minute cause ${most} looks at most, if the network is ${network}`, {}, async (world) => {
    const page = await loaded(world);
    asked(page);
    world.uploadsFail = true;
    world.network = network; // which leaves the socket alone
    for (let i = 0; i < 600; i++) {
      page.editor.upload();
      await world.wait(SECOND / 10);
    }
    const looks = page.requests.splice(0).length;
    assert.ok(looks > 0 && looks <= most, `there were ${looks}`);
    await world.wait(10 * MINUTE);
    assert.match(asked(page), /^(look)?$/, 'and the looks end with the uploads');
  });
}
