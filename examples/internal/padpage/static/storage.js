// Strings that last as long as the tab. A browser that blocks cookies may throw on
// sessionStorage too, and then they last as long as the page.

/** @type {Map<string, string>} what the storage did not take */
const inMemory = new Map();

/**
 * @template T
 * @param {() => T} use of a storage
 */
export function unlessBlocked(use) {
  try {
    return use();
  } catch {
    return undefined;
  }
}

export const tab = {
  lasts: () => unlessBlocked(() => !!sessionStorage) ?? false,
  keys: () => [...inMemory.keys(), ...(unlessBlocked(() => Object.keys(sessionStorage)) ?? [])],
  get: (/** @type {string} */ key) => inMemory.get(key) ?? unlessBlocked(() => sessionStorage.getItem(key)) ?? '',
  set(/** @type {string} */ key, /** @type {string} */ value) {
    inMemory.set(key, value);
    unlessBlocked(() => {
      if (value) sessionStorage.setItem(key, value);
      else sessionStorage.removeItem(key);
      inMemory.delete(key);
    });
  },
};

export const randomID = () => crypto.getRandomValues(new Uint32Array(3)).join('-');
