// A page that reloads when the author changes.

import {keepAuthor} from '/authortoken.js';

const author = await keepAuthor('/hello', {
  onChange() {
    author.close(); // the old page runs on until the new one arrives, and must send nothing more
    location.reload();
  },
});

export default author;
