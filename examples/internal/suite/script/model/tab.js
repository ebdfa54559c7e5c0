// A tab: its page and that page's frames, its storage, and the page that Back leads to.

import {Page} from './page.js';

export class Tab {
  /** @type {Page[]} the first is the top, and the others are its frames */
  pages = [];
  /** @type {Page[]} */
  behind = [];
  /** @type {Map<string, string>} */
  storage = new Map();
  /** @type {'visible' | 'hidden'} */
  visibility = 'visible';
  /** @type {Map<string, string>} as the page behind left it */
  #storageBehind = new Map();

  /**
   * @param {import('./world.js').World} world
   * @param {string} origin
   */
  constructor(world, origin) {
    this.world = world;
    this.origin = origin;
  }

  /**
   * @param {import('./scripts.js').Script} script
   * @param {import('./editor.js').Habits} [habits]
   */
  addPage(script, habits = {}) {
    const page = new Page(this, script, habits);
    this.pages.push(page);
    return page;
  }

  hide() {
    this.#setVisibility('hidden');
  }

  freeze() {
    this.hide();
    for (const page of this.pages) {
      page.suspend('frozen');
    }
  }

  /** Lets the pages run. What they missed comes first. */
  thaw() {
    for (const page of this.pages) {
      page.resume();
    }
  }

  show() {
    this.thaw();
    this.#setVisibility('visible');
  }

  /** Goes to a page without the script. A page that wants the lock is not cached. */
  leave() {
    if (this.pages.length === 0) {
      return;
    }
    this.#discardBehind();
    const lock = this.world.lockOf(this.origin);
    const cacheable = this.pages.every((page) => page.state === 'running' && !lock.isWantedBy(page));
    this.#hidePages(cacheable);
    this.behind = this.pages;
    this.#storageBehind = new Map(this.storage);
    this.pages = [];
    for (const page of this.behind) {
      page.suspend('cached');
      for (const socket of page.sockets) {
        if (!cacheable || this.world.dice.chance(0.5)) {
          socket.end(1006);
        } else {
          socket.closeNow(1005); // the page has closed it in pagehide, and hears so just before it is frozen
        }
      }
    }
    if (!cacheable) {
      this.evict();
    }
  }

  /** Takes the page behind out of the back-forward cache, so that Back loads it anew. */
  evict() {
    for (const page of this.behind) {
      page.discard();
    }
  }

  back() {
    const behind = this.behind;
    if (behind.length === 0) {
      return;
    }
    this.#unload();
    this.behind = [];
    this.visibility = 'visible';
    if (behind[0].state === 'gone') {
      this.addPage(behind[0].script, behind[0].habits); // from the browser's cache, with the claim of that time
      return;
    }
    if (this.world.settings.engine === 'firefox') {
      this.#restoreStorage();
    }
    this.pages = behind;
    for (const page of behind) {
      page.resume(() => {
        this.world.rules.onBack(page);
        page.editor.onBack();
        page.dispatch('visibilitychange');
        page.dispatch('pageshow', {persisted: true});
      });
    }
  }

  close() {
    this.#unload();
    this.#discardBehind();
    this.world.tabs.delete(this);
  }

  #restoreStorage() {
    this.storage.clear();
    for (const [key, value] of this.#storageBehind) {
      this.storage.set(key, value);
    }
  }

  #unload() {
    this.#hidePages(false);
    for (const page of this.pages) {
      page.discard();
    }
    this.pages = [];
  }

  #discardBehind() {
    this.evict();
    this.behind = [];
  }

  /** @param {boolean} persisted */
  #hidePages(persisted) {
    for (const page of this.pages) {
      if (page.state === 'running') {
        this.world.rules.duringPageHide(page, () => page.dispatch('pagehide', {persisted}));
      }
    }
  }

  /** @param {'visible' | 'hidden'} visibility */
  #setVisibility(visibility) {
    if (this.visibility === visibility) {
      return;
    }
    this.visibility = visibility;
    for (const page of this.pages) {
      page.after(0, () => page.dispatch('visibilitychange'));
    }
  }
}
