// An author's name and colour come from their ID alone, so everyone sees the same.

const MOODS = `Agile Bold Brave Bright Brisk Calm Candid Cheery Clever Cosy Curious Daring Eager Fair Gentle Glad
  Hardy Jolly Keen Kind Lively Loyal Lucky Merry Nimble Patient Plucky Quiet Steady Sunny Swift Witty`.split(/\s+/);
const ANIMALS = `Badger Beaver Bison Crane Dolphin Falcon Ferret Finch Fox Gecko Hare Heron Ibex Koala Lemur Llama
  Lynx Marten Moose Newt Otter Owl Panda Puffin Raven Robin Seal Stork Tapir Turtle Walrus Wren`.split(/\s+/);

/**
 * Gives an element an author's colour, and their ID and name as data attributes.
 * @param {HTMLElement} element
 * @param {string} id "a." and 16 hex digits, or authordb's letters and digits
 * @returns {string} the name
 */
export function mark(element, id) {
  const digits = (/** @type {number} */ at) => parseInt(id.slice(at, at + 4), id.startsWith('a.') ? 16 : 36);
  const name = `${MOODS[digits(2) % MOODS.length]} ${ANIMALS[digits(6) % ANIMALS.length]}`;
  element.style.setProperty('--hue', String(digits(10) % 360));
  Object.assign(element.dataset, {author: id, name});
  element.title = id; // two authors can have one name
  return name;
}

/** @param {HTMLElement} element */
export function unmark(element) {
  element.style.removeProperty('--hue');
  for (const attribute of ['data-author', 'data-name', 'title']) {
    element.removeAttribute(attribute);
  }
}
