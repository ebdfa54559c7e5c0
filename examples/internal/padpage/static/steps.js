// Sends the forms that change who the visitor is, such as a logout. They have the class "step".
// A request can fail after it has taken effect, or succeed without any. So the page reports
// what it learns of the visitor, and not only how the request has ended. A form can give its own
// words for those two cases, in data-unconfirmed and data-no-effect.

import {announceGone, expectToLeave, finishLeaving, isWayToLeave} from './leaving.js';
import {whenGone} from './presence.js';
import {part, showNote} from './sheet.js';

/** @typedef {import('../authortoken.js').Author} Author */
/** @typedef {{id: string, name: string}} Subject the author whom a step is meant for */
/** @typedef {(form: HTMLFormElement, subject: Subject) => string | Promise<string>} Describe says what a step that worked has done */
/**
 * @typedef {object} Answer
 * @property {'ok' | 'refused' | 'lost'} outcome after "lost", the server may have acted, or may still act
 * @property {string} text of the server, or what to say if it gave none
 */
/**
 * @typedef {object} Step
 * @property {HTMLFormElement} form
 * @property {Subject} subject
 * @property {'waiting' | 'unconfirmed' | 'settled'} state
 * @property {boolean} authorIsGone since the step began
 */

export const NO_ANSWER = 'The server did not answer. Try again.';
const FAILED = 'That did not work. Try again soon.';
const UNCHANGED = 'As far as this page can tell, that did not work, and you are still the same author. Try again.';
const CHANGED = 'You have become another author, although the server did not confirm your request.';

/** @type {Step | undefined} the step that the page's notes are about */
let latest;

/**
 * @param {Promise<Author>} kept
 * @param {Describe} describe
 */
export function offerSteps(kept, describe) {
  whenGone(() => {
    showNote('said', ''); // what was said to the last author, such as their code, is not for the next
    if (latest && !latest.authorIsGone) {
      latest.authorIsGone = true;
      showProgress(latest);
    }
  });

  for (const form of /** @type {NodeListOf<HTMLFormElement>} */ (document.querySelectorAll('form.step'))) {
    // Another tab can change the author while a dialog is open. The server then refuses the step.
    /** @type {Subject | undefined} */
    let openedFor;
    form.addEventListener('beforetoggle', ({newState}) => {
      if (newState === 'open') {
        openedFor = shownAuthor();
        showName(form, openedFor.name);
      }
    });

    form.addEventListener('submit', async (event) => {
      event.preventDefault();
      /** @type {Step} */
      const step = {form, subject: openedFor ?? shownAuthor(), state: 'waiting', authorIsGone: false};
      const body = new FormData(form);
      body.set('author', step.subject.id);
      putAway(form);
      latest = step;
      showNote('said', '');
      showProgress(step);

      const words = await takeStep(await kept, step, body, describe);
      step.state = words ? 'settled' : 'unconfirmed';
      if (step === latest) { // or the visitor has tired of waiting, and taken another
        showNote('said', words);
        showProgress(step);
      }
    });
  }
}

/**
 * Returns what to tell the visitor, or "" if it is not sure what the step has done.
 * @param {Author} author
 * @param {Step} step
 * @param {FormData} body
 * @param {Describe} describe
 */
async function takeStep(author, step, body, describe) {
  const {form, subject} = step;
  const claim = author.claim();
  const stopExpecting = expectToLeave(isWayToLeave(form) ? subject.id : '');
  const {answer, refreshed} = await author.change(async () => {
    const answer = await sendStep(author, form, body);
    if (answer.outcome === 'refused') {
      stopExpecting();
    }
    return {answer, refreshed: author.refresh()}; // which shares the refresh that ends change()
  });

  if (answer.outcome === 'refused') {
    return answer.text;
  }
  if (answer.outcome === 'lost') {
    return '';
  }
  if (await refreshed === 'ok' && author.claim() === claim) {
    return form.dataset.noEffect ?? ''; // the "OK" was not the server's, or the browser has kept no cookie
  }
  if (isWayToLeave(form) && !step.authorIsGone) {
    finishLeaving();
  }
  announceGone(subject.id);
  return describe(form, subject);
}

/**
 * @param {Author} author
 * @param {HTMLFormElement} form
 * @param {FormData} body
 */
async function sendStep(author, form, body) {
  const pass = author.pass();
  const answer = await post(author, form.action, body);
  const hasSamePass = pass !== '' && author.pass() === pass; // or a refused socket has had it dropped already
  if (answer.outcome === 'ok' && isWayToLeave(form) && hasSamePass) {
    author.dropPass();
  }
  return answer;
}

/**
 * @param {Author} author
 * @param {string} url
 * @param {FormData} [body]
 * @returns {Promise<Answer>}
 */
export async function post(author, url, body) {
  try {
    const response = await author.fetch(url, {method: 'POST', body, redirect: 'error'}); // a login page is no success
    const isPlain = response.headers.get('Content-Type')?.startsWith('text/plain');
    const isForVisitors = isPlain && response.status < 500; // unlike a proxy's page
    const text = isForVisitors ? await response.text() : FAILED;
    if (response.ok) {
      return {outcome: 'ok', text};
    }
    return {outcome: isForVisitors ? 'refused' : 'lost', text};
  } catch (error) {
    console.warn(`${url} failed:`, error);
    return {outcome: 'lost', text: NO_ANSWER};
  }
}

/** @param {Step} step */
function showProgress(step) {
  showNote('pending', step.state === 'waiting' ? describeWait(step) : '');
  if (step.state === 'unconfirmed') {
    showNote('said', step.authorIsGone ? (step.form.dataset.unconfirmed ?? CHANGED) : UNCHANGED);
  }
}

/** @param {Step} step */
function describeWait({form, authorIsGone}) {
  if (authorIsGone) {
    return 'Waiting for the server to confirm…';
  }
  const warning = isWayToLeave(form) ? ' Until then, whoever uses this browser may still write as you.' : '';
  return `Not done yet: waiting for the server.${warning}`;
}

/** @returns {Subject} */
function shownAuthor() {
  const {author = '', name = ''} = part('me').dataset;
  return {id: author, name};
}

/**
 * @param {HTMLFormElement} form
 * @param {string} name
 */
function showName(form, name) {
  for (const element of form.querySelectorAll('.subject')) {
    element.textContent = name;
  }
}

/** @param {HTMLFormElement} form */
function putAway(form) {
  if (form.popover) {
    form.togglePopover(false);
  }
  form.reset();
}
