// Draws what only this pad has: the steps that change who the visitor is.

import {part, showPad} from './sheet.js';

const kept = showPad({
  padId: 'only',
  onJoin({guest, account}) {
    const kind = (document.body.dataset.kind = guest ? 'guest' : account ? 'account' : 'anonymous');
    part('account').textContent = account ?? '';
    for (const element of document.querySelectorAll('[data-for]')) {
      element.toggleAttribute('hidden', !element.getAttribute('data-for')?.includes(kind));
    }
    // What was said to the last author, such as their code, is not for the next.
    kept.then((author) => author.claim() === saidTo || say(''));
  },
});

let saidTo = ''; // a claim
const say = (/** @type {string} */ textContent) => Object.assign(part('said'), {textContent, hidden: !textContent});

for (const form of /** @type {NodeListOf<HTMLFormElement>} */ (document.querySelectorAll('form[action]'))) {
  form.addEventListener('submit', async (event) => {
    event.preventDefault();
    const body = new FormData(form);
    body.set('author', part('me').dataset.author ?? '');
    if (form.popover) form.togglePopover(false);
    form.reset();
    say('');
    const author = await kept;
    body.set('pass', author.pass());
    try {
      const response = await author.change(() => fetch(form.action, {method: 'POST', body}));
      const passIsErased = response.ok && form.id === 'erase' && author.pass() === body.get('pass');
      if (passIsErased && author.pass()) await author.dropPass(); // unless the socket's refusal came first
      say((await response.text()) || (response.ok && form.dataset.done) || 'That did not work. Try again soon.');
    } catch {
      say('The server did not answer. Try again.');
    }
    saidTo = author.claim();
  });
}
