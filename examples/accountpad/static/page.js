// Draws what only this pad has: the steps that change who the visitor is.

import {part, showNote, showPad} from './sheet.js';
import {NO_ANSWER, offerSteps, post} from './steps.js';

const kept = showPad({
  padId: 'only',
  onJoin({guest, account = ''}) {
    const withCookie = account ? 'account' : 'anonymous';
    showVisitor(guest ? 'guest' : withCookie, account);
  },
  onDoubt: () => showVisitor('unknown', ''),
});

/**
 * @param {'guest' | 'anonymous' | 'account' | 'unknown'} kind
 * @param {string} account
 */
function showVisitor(kind, account) {
  document.body.dataset.kind = kind;
  part('account').textContent = account;
  for (const element of document.querySelectorAll('[data-for]')) {
    element.toggleAttribute('hidden', !element.getAttribute('data-for')?.includes(kind));
  }
}

offerSteps(kept, (form, {name}) => {
  switch (form.id) {
    case 'consent':
      return describeConsent();
    case 'erase':
      return `${name} and their lines were erased, and you are a new author. Lines that you wrote under another name, as in another guest's tab, stay.`;
    default:
      return form.dataset.done ?? '';
  }
});

/** The server has set a cookie, but only the hello route can tell whether the browser has kept it. */
async function describeConsent() {
  const author = await kept;
  return author.pass() ? NO_ANSWER : 'This browser now remembers you.';
}

// A code changes nothing in this browser, so it is an ordinary request.
part('offer').addEventListener('click', async () => {
  showNote('said', '');
  const author = await kept;
  const answer = await post(author, 'offer');
  if (answer.outcome !== 'ok') {
    await author.refresh(); // the page may be stale
  }
  showNote('said', answer.text);
});
