// A save, and a logout that drops the pass after the change.

/** @typedef {import('/authortoken.js').Author} Author */

/**
 * @param {Author} author
 * @param {string} text
 */
export async function save(author, text) {
  const response = await author.fetch('/p/notes/save', {method: 'POST', body: text});
  return response.ok;
}

/** @param {Author} author */
export async function logOut(author) {
  const response = await author.change(() => author.fetch('/logout', {method: 'POST'}));
  if (!response.ok) {
    throw new Error(`The logout failed with status ${response.status}.`);
  }
  await author.dropPass(); // a guest has a pass in place of the cookie
}
