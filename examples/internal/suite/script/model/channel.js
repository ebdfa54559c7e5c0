// BroadcastChannel. A frozen page hears later. A page in the back-forward cache never hears,
// and all but WebKit evict it.

export class Channel {
  /** @type {((event: {data: string}) => void) | undefined} */
  onmessage;
  #page;

  /**
   * @param {import('./page.js').Page} page
   * @param {string} name
   */
  constructor(page, name) {
    if (page.world.settings.storage === 'blocked') {
      throw new Error('SecurityError');
    }
    this.#page = page;
    this.name = name;
    page.channels.add(this);
  }

  /** @param {string} data */
  postMessage(data) {
    const {world, tab} = this.#page;
    for (const page of world.pages) {
      const hearers = [...page.channels].filter((other) => other !== this && other.name === this.name);
      if (page.tab.origin !== tab.origin || hearers.length === 0) {
        continue;
      }
      if (page.state === 'cached') {
        this.#reachCachedPage(page, data);
        continue;
      }
      for (const hearer of hearers) {
        page.after(1, () => hearer.#hear(data));
      }
    }
  }

  /**
   * @param {import('./page.js').Page} page
   * @param {string} data
   */
  #reachCachedPage(page, data) {
    const {rules, settings} = page.world;
    if (data !== 'dropped') {
      rules.onEviction(page);
    }
    if (settings.engine !== 'webkit') {
      page.tab.evict();
    }
  }

  close() {
    this.#page.channels.delete(this);
  }

  /** @param {string} data */
  #hear(data) {
    if (this.#page.channels.has(this)) {
      this.#page.world.rules.onMessage(this.#page, data);
      this.onmessage?.({data});
    }
  }
}

/** @param {import('./page.js').Page} page */
export function channelClass(page) {
  return class extends Channel {
    /** @param {string} name */
    constructor(name) {
      super(page, name);
    }
  };
}
