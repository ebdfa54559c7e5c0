// A page that is given its claim, by given.html.

import {keepAuthor} from '/authortoken.js';

const author = await keepAuthor('/hello', {claim: document.body.dataset.claim, onChange});

function onChange() {
  author.close();
  location.reload();
}

export default author;
