// Searches for an order of events that breaks a rule. WALKS sets how many walks to take, and
// SEED the first one's number.

import assert from 'node:assert/strict';
import {test} from 'node:test';
import {CURRENT, RELEASED, Script} from './scripts.js';
import {Walk} from './walk.js';

const WALKS = Number(process.env.WALKS ?? 300);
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
 * Fails unless one of the walks that CI takes finds that the script breaks the rule.
 * @param {string} source
 * @param {string} rule
 */
async function assertFound(source, rule) {
  const script = new Script(source, true);
  for (let seed = 1; seed <= 300; seed++) {
    const walk = new Walk(seed, script);
    await walk.run();
    if (walk.world.rules.broken.has(rule)) {
      return;
    }
  }
  assert.fail(`no walk breaks rule ${rule}`);
}

for (const rule of ['2: a first answer is not a change', '3: a tab keeps its pass']) {
  test(`the released script breaks rule ${rule}`, () => assertFound(RELEASED.source, rule));
}

/** Each row takes something out of the script, and names the model's rule that then breaks. */
const REMOVALS = [
  // A first answer is not a change.
  ['last !== UNKNOWN && ', '', '2: a first answer is not a change'],
  ["this.#channel.post('change');", '', '2: onChange runs before a socket opens as another author'],
  // Looking is not writing.
  ['!this.#renewal.isDue()', 'false', '4: it writes only at load, to renew, or after an empty look'],
  ['await turnBefore;', '', '4: no write undoes a change()'],
  ['this.#lifetime / 2', 'Infinity', '5: the cookie of a running page does not expire'],
  ['Date.now() - this.#wall', '0', '5: the cookie of a running page does not expire'],
  ['this.#refreshes.askCasually();', '', '6: a page that is shown claims the present author'],
  // Its sockets are ordinary sockets, and it can be ended.
  ['#onPageHide(event) {', '#onPageHide(event) { for (const socket of this.#sockets) socket.close();', '1: pagehide closes no socket'],
  ['this.#closing.abort();', '', '7: nothing stays open'],
];

for (const [code, replacement, rule] of REMOVALS) {
  test(`a change to "${code}" breaks rule ${rule}`, () => {
    assert.ok(CURRENT.source.includes(code), 'the script has changed, so mend this row');
    return assertFound(CURRENT.source.replace(code, replacement), rule);
  });
}
