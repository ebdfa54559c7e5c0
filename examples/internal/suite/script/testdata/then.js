// The same as reload.js, for a build without top-level await.

import {keepAuthor} from '/authortoken.js';

/** @type {import('/authortoken.js').Author} */
let author;

export default new Promise((resolve) => {
  const connect = () => resolve(author);
  keepAuthor('/hello', {
    onChange() {
      author.close(); // or the old page would send its edits as the next author
      location.reload();
    },
  }).then((kept) => {
    author = kept;
    connect();
  });
});
