// Searches for an order of events that breaks a rule. WALKS sets how many walks to take, and
// SEED the first one's number.

import assert from 'node:assert/strict';
import {test} from 'node:test';
import {CURRENT, RELEASED, Script} from './scripts.js';
import {Walk} from './walk.js';

const WALKS = Number(process.env.WALKS ?? 200);
const FIRST_SEED = Number(process.env.SEED ?? 1);

test('no walk breaks a rule', async () => {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + WALKS; seed++) {
    const walk = new Walk(seed, CURRENT);
    await walk.run();
    const {rules, settings} = walk.world;
    const broken = [...rules.broken].map(([rule, how]) => `rule ${rule}: broken ${how}`);
    assert.ok(broken.length === 0, [`SEED=${seed} WALKS=1`, ...broken, JSON.stringify(settings), ...walk.story].join('\n'));
  }
});

/**
 * Fails unless a walk finds that the script breaks the rule.
 * @param {string} source
 * @param {string} rule
 * @param {number} firstSeed is one that found it last, which saves time
 */
async function assertFound(source, rule, firstSeed) {
  const script = new Script(source, true);
  for (let seed = firstSeed; seed < firstSeed + 1000; seed++) {
    const walk = new Walk(seed, script);
    await walk.run();
    if (walk.world.rules.broken.has(rule)) {
      return;
    }
  }
  assert.fail(`no walk breaks rule ${rule}`);
}

/** The faults that each released script is known to have, each with a seed. */
const FAULTS = /** @type {const} */ ([
  ['23b6c97', '2: a first answer is not a change', 2],
  ['23b6c97', '3: a tab keeps its pass', 767],
  ['03d1eba', '1: a first answer closes no socket', 3],
  ['03d1eba', "1: a change() closes the old author's sockets, even if the route fails", 359],
  ['03d1eba', '2: onChange runs before a socket opens as another author', 3],
  ['03d1eba', '3: Back revives no pass that the tab has dropped', 22],
  ['03d1eba', '4: a look takes no lock', 1],
  ['03d1eba', '4: onChange runs outside the lock', 1],
  ['03d1eba', '4: a change() waits ten seconds at most', 128],
  ['bb05f80', '3: dropPass() drops the pass, even behind a given claim', 72],
  ['bb05f80', '8: a request that fails causes a refresh', 35],
  ['bb05f80', "8: author.fetch keeps out of the browser's cache", 1],
]);

for (const [commit, rule, seed] of FAULTS) {
  test(`the script of ${commit} breaks rule ${rule}`, () => assertFound(RELEASED[commit].source, rule, seed));
}

/** Each row takes something out of the script, and names the model's rule that then breaks, and a seed. */
const REMOVALS = /** @type {const} */ ([
  // A first answer is a change only if the script knows that the cookie changed.
  ['last !== UNKNOWN && ', '', '2: a first answer is not a change', 6],
  ["this.#channel.post('change');", '', '2: onChange runs before a socket opens as another author', 89],
  ['socket.readyState === socket.OPEN', 'false', '2: onChange runs before a socket opens as another author', 68],
  ['const TIME_TO_GET_IN = 2000', 'const TIME_TO_GET_IN = 0', '2: a failing route locks no one out', 9],
  // Only writes take turns.
  ['!this.#renewal.isDue()', 'false', '4: it writes only at load, to renew, or after an empty look', 1],
  ['await turnBefore;', '', '4: no write undoes a change()', 106],
  ['this.#suspensions === 0', 'true', "4: onChange does not interrupt the request of the page's own change()", 94],
  ['this.#lifetime / 2', 'Infinity', '5: the cookie of a running page does not expire', 38],
  ['Date.now() - this.#wall', '0', '5: the cookie of a running page does not expire', 134],
  ["document.visibilityState === 'visible'", 'false', '6: a page that is shown claims the present author', 58],
  // Sockets and requests end with their author, and only then.
  ["outcome !== 'ok' && ", '', '1: a socket with the present claim stays open', 1],
  ['this.#requests.abort();', '', '1: a socket carries the present claim', 3],
  ['this.#changesRunning > 0', 'false', "1: a logout's own answer can be read", 1],
  ['#onPageHide(event) {', '#onPageHide(event) { this.#disconnect();', '1: pagehide closes no socket', 1],
  ['this.#closing.abort();', '', '7: nothing stays open', 7],
  // An abort is no failure.
  ['!signal.aborted', 'true', '6: at rest, only renewals fetch', 1],
  // onChange cannot come before the subscribers who hear of a dropped pass, nor can they wait for it.
  ['if (last.id) {', 'if (last.id) { this.#callbacks.tellChange();', "4: onChange does not interrupt the request of the page's own change()", 82],
  ['if (last.id) {', 'if (false) {', '3: a subscriber hears of each new ID', 1],
]);

for (const [code, replacement, rule, seed] of REMOVALS) {
  test(`a change to "${code}" breaks rule ${rule}`, () => {
    assert.ok(CURRENT.source.includes(code), 'the script has changed, so mend this row');
    return assertFound(CURRENT.source.replace(code, replacement), rule, seed);
  });
}
