// A walk: random settings, random events, and then a calm in which all must come right.

import {DAY, Dice, MINUTE, SECOND} from './clock.js';
import {PASS_KEY} from './names.js';
import {RELEASED} from './scripts.js';
import {authorOf} from './server.js';
import {World} from './world.js';

/** @typedef {import('./page.js').Page} Page */
/** @typedef {import('./scripts.js').Script} Script */

const STEPS = 30;
const MOST_PAGES = 4;
const ORIGINS = ['https://pad.example', 'https://pad.example', 'https://pad.example', 'https://app.pad.example'];
/** @type {import('./world.js').Network[]} */
const TROUBLES = ['slow', 'slow', 'slow', 'far', 'silent', 'stuck', 'cached', 'offline', 401, 404, 429, 502];
const GAPS = [0, 1, 10, 30, 60, 200, SECOND, 3 * SECOND, 12 * SECOND];
/** Every pause, wait for the lock and reconnect is over after this. */
const CALM = 2 * MINUTE;

/**
 * @param {Dice} dice
 * @param {boolean} isMixed
 * @returns {import('./world.js').Settings}
 */
function randomSettings(dice, isMixed) {
  const keepsCookies = dice.chance(0.75);
  return {
    hasLocks: dice.chance(0.6),
    keepsCookies,
    storage: dice.pick(['works', 'works', 'works', keepsCookies ? 'full' : 'blocked']),
    needsConsent: dice.chance(0.3),
    guests: dice.chance(0.9),
    maxAge: dice.pick([6 * MINUTE, 10 * MINUTE, 60 * DAY]),
    renewEvery: dice.pick([2 * MINUTE, DAY, DAY, 30 * DAY]),
    releasedReplicas: isMixed ? dice.pick([0, 0.5, 1]) : 0,
    refusalCode: dice.pick([1001, 1006, 1008]),
    acceptsFirst: dice.chance(0.5),
    hasProxy: dice.chance(0.5),
    engine: dice.pick(['chromium', 'webkit']), // Firefox's Back undoes what the rules expect of a tab's storage
  };
}

export class Walk {
  /** @type {string[]} */
  story = [];
  #script;
  #isMixed;
  #sleeps; // or else its clock is set back; after both, no clock tells a page how much time has passed

  /**
   * Every fourth walk mixes in pages and replicas of the releases.
   * @param {number} seed
   * @param {Script} script
   */
  constructor(seed, script) {
    this.#script = script;
    this.#isMixed = seed % 4 === 0;
    this.#sleeps = seed % 3 !== 0;
    this.world = new World(seed, randomSettings(new Dice(seed + 1_000_000), this.#isMixed));
  }

  async run() {
    const {world} = this;
    if (world.dice.chance(0.6)) {
      world.setCookie(world.server.newToken());
    }
    if (world.dice.chance(0.4)) {
      this.#trouble();
    }
    for (let step = 0; step < STEPS; step++) {
      await this.#step();
      await world.wait(world.dice.pick(GAPS));
    }
    await this.#calmDown();
  }

  async #step() {
    const {world} = this;
    const running = [...world.pages].filter((page) => page.state === 'running');
    const page = world.dice.pick(running);
    const tab = world.dice.pick([...world.tabs]);
    const events = {...this.#worldEvents(), ...(tab && this.#tabEvents(tab)), ...(page && this.#pageEvents(page))};
    const name = world.pages.size === 0 ? 'a tab opens' : world.dice.pick(Object.keys(events));
    this.#tell(name);
    await events[name]();
  }

  /** @returns {Record<string, () => unknown>} */
  #worldEvents() {
    const {world} = this;
    const {dice} = world;
    return {
      'a tab opens': () => this.#openTab(this.#anyHabits()),
      'the network fails': () => this.#trouble(),
      'the network is sound': () => world.setNetwork('sound'),
      'uploads start or cease to fail': () => (world.uploadsFail = !world.uploadsFail),
      'a plain form logs in or out': () => world.setCookie(dice.pick(['', world.server.newToken()])),
      'a tab opens while the route is down, and the cookie goes': () => this.#loseCookieUnseen(),
      'a tab opens, and logs out at once': () => this.#logOutAtLoad(),
      'time passes': () => world.wait(world.network === 'sound' ? 7 * MINUTE : MINUTE),
      ...(this.#sleeps ? {'the computer sleeps': () => this.#sleep()} : {'the clock is set back': () => this.#setClockBack()}),
    };
  }

  /** @param {import('./editor.js').Habits} habits */
  #openTab(habits) {
    const {world} = this;
    return world.pages.size < MOST_PAGES ? world.openTab(this.#anyScript(), habits, world.dice.pick(ORIGINS)) : undefined;
  }

  async #loseCookieUnseen() {
    const {world} = this;
    const {network} = world;
    world.setNetwork(502);
    this.#openTab({});
    await world.wait(world.dice.pick([SECOND, 3 * SECOND]));
    world.setCookie('');
    world.setNetwork(network);
  }

  async #logOutAtLoad() {
    const {world} = this;
    const page = this.#openTab({claim: world.claimForPage()});
    await world.wait(2);
    page?.editor.change('logout');
  }

  async #sleep() {
    const {clock, dice, turns, pages, settings} = this.world;
    clock.slept += dice.pick([MINUTE, settings.maxAge - 3 * MINUTE, DAY]);
    turns.onHindrance(pages);
    await this.world.wait(dice.pick([0, 4 * MINUTE]));
  }

  #setClockBack() {
    this.world.clock.setBack += 20 * MINUTE;
  }

  /**
   * @param {import('./tab.js').Tab} tab
   * @returns {Record<string, () => unknown>}
   */
  #tabEvents(tab) {
    const {world} = this;
    const name = `tab ${[...world.tabs].indexOf(tab)}`;
    const mayLoad = () => world.pages.size < MOST_PAGES && tab.pages[0]?.state !== 'frozen';
    return {
      [`${name} gets a page or a frame`]: () => mayLoad() && tab.addPage(this.#anyScript(), this.#anyHabits()),
      [`${name} gets another`]: () => mayLoad() && tab.addPage(this.#anyScript(), this.#anyHabits()),
      [`${name} is hidden`]: () => tab.hide(),
      [`${name} freezes`]: () => tab.freeze(),
      [`${name} is shown`]: () => tab.show(),
      [`${name} goes elsewhere`]: () => tab.leave(),
      [`${name} goes Back`]: () => tab.back(),
      [`${name} drops its pass on a second page, and goes Back`]: () => this.#dropPassElsewhere(tab),
      [`${name} logs in by a form, and out while the route is down`]: () => this.#logOutBehindAClaim(tab),
      [`${name} closes`]: () => world.dice.chance(0.5) && tab.close(),
    };
  }

  /** @param {import('./tab.js').Tab} tab */
  async #dropPassElsewhere(tab) {
    if (!tab.storage.has(PASS_KEY)) {
      return;
    }
    tab.leave();
    const {editor} = tab.addPage(this.#anyScript());
    await this.world.wait(SECOND);
    editor.dropPass();
    tab.back();
  }

  /** @param {import('./tab.js').Tab} tab */
  async #logOutBehindAClaim(tab) {
    const {world} = this;
    if (!tab.storage.has(PASS_KEY)) {
      return;
    }
    tab.leave();
    world.setCookie(world.server.newToken());
    world.setNetwork(502);
    const {editor} = tab.addPage(this.#anyScript(), {claim: world.claimForPage()});
    await world.wait(SECOND);
    editor.change('logout');
    await world.wait(SECOND);
    editor.dropPass();
  }

  /**
   * @param {Page} page
   * @returns {Record<string, () => unknown>}
   */
  #pageEvents(page) {
    const {world} = this;
    const {editor} = page;
    const name = `page ${page.tab.pages.indexOf(page)} of tab ${[...world.tabs].indexOf(page.tab)}`;
    return {
      [`${name} loses its socket`]: () => page.dropSockets(world.dice.pick([1001, 1006])),
      [`${name} refreshes`]: () => void editor.refresh(),
      [`${name} uploads`]: () => void editor.upload(),
      [`${name} logs in`]: () => editor.change('login'),
      [`${name} logs out`]: () => editor.change('logout'),
      [`${name} drops its pass`]: () => editor.dropPass(),
      [`${name} is revoked`]: () => authorOf(editor.claim()) && world.revoke(authorOf(editor.claim())),
      [`${name} closes its keeper, or starts another`]: () => (editor.isClosed ? page.mountAgain() : editor.close()),
    };
  }

  #anyScript() {
    const {dice} = this.world;
    return this.#isMixed && dice.chance(0.5) ? dice.pick(Object.values(RELEASED)) : this.#script;
  }

  /** @returns {import('./editor.js').Habits} */
  #anyHabits() {
    const {dice} = this.world;
    return {
      transport: dice.pick(['class', 'class', 'claim', 'stream']),
      claim: dice.chance(0.3) ? this.world.claimForPage() : undefined,
    };
  }

  #trouble() {
    this.world.setNetwork(this.world.dice.pick(TROUBLES));
    this.#tell(`the network is now ${this.world.network}`);
  }

  /** @param {string} event */
  #tell(event) {
    this.story.push(`${Math.round(this.world.clock.steady)} ms: ${event}`);
  }

  /** Checks rule 6. */
  async #calmDown() {
    const {world} = this;
    const {rules, settings} = world;
    this.#tell('all calms down');
    world.setNetwork('sound');
    for (const tab of world.tabs) {
      tab.thaw();
      tab.hide();
    }
    await world.wait(CALM);
    const isJoined = (/** @type {Page} */ page) => [...page.sockets].some((socket) => socket.readyState === 'open' && socket.author !== '');
    const outside = this.#livePages().filter((page) => !isJoined(page));
    await world.wait(CALM / 3); // a renewal may just have found another author, and closed the socket
    for (const page of outside) {
      const mayJoin = settings.guests || world.cookie() !== '';
      rules.expect(isJoined(page) || !mayJoin, page, '6: a page joins again');
    }

    this.#tell('every tab is shown');
    world.setCookie(world.cookie()); // under a released replica, it might expire just after the look
    for (const tab of world.tabs) {
      tab.show();
    }
    await world.wait(CALM / 4);
    this.#expectRightClaims(this.#livePages(), '6: a page that is shown claims the present author');

    rules.isQuiet = true;
    for (const page of this.#livePages()) {
      page.editor.upload({signal: AbortSignal.abort()}); // an abort must cause no refresh
    }
    await world.wait(CALM);
    rules.isQuiet = false;

    const changer = world.dice.pick([...world.pages].filter((page) => page.state === 'running' && page.script.isJudged));
    if (!changer) {
      return;
    }
    for (const kind of /** @type {const} */ (['login', 'logout'])) {
      this.#tell(`a last ${kind}`);
      changer.editor.change(kind);
      await world.wait(5 * SECOND);
      const neighbours = this.#livePages().filter((page) => page.tab.origin === changer.tab.origin);
      this.#expectRightClaims(neighbours, "6: an origin's pages follow a change()");
    }
  }

  #livePages() {
    return [...this.world.pages].filter((page) => page.state === 'running' && !page.editor.isClosed);
  }

  /**
   * @param {Page[]} pages
   * @param {string} rule
   */
  #expectRightClaims(pages, rule) {
    const {rules, settings} = this.world;
    const cookie = this.world.cookie();
    // The first script only writes, and so does its server.
    const writesCanCross = this.#isMixed && (!settings.hasLocks || settings.releasedReplicas > 0);
    for (const page of writesCanCross ? [] : pages) {
      const claim = page.editor.claim();
      if (cookie) {
        rules.expect(claim === `c.${cookie}`, page, rule);
      } else if (!settings.guests) {
        rules.expect(claim === 'none', page, rule);
      } else if (settings.storage === 'works') {
        rules.expect(claim === page.tab.storage.get(PASS_KEY), page, rule);
      } else {
        rules.expect(claim.startsWith('g.'), page, rule);
      }
    }
    for (const page of this.world.pages) {
      rules.expect(page.state !== 'running' || page.editor.promises === 0, page, '6: every promise settles');
    }
  }
}
