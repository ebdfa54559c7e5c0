// Sends the forms that change who the visitor is, such as a logout. They have the class "step".

import {dropUnsentText, isWayToLeave} from './leaving.js';
import {part, showNote} from './sheet.js';

/** @typedef {import('../authortoken.js').Author} Author */
/** @typedef {{ok: boolean, text: string}} Answer of the server, or what to say if there was none */
/** @typedef {{id: string, name: string}} Subject the author whom a step is meant for */

export const NO_ANSWER = 'The server did not answer. Try again.';
const FAILED = 'That did not work. Try again soon.';

/**
 * @param {Promise<Author>} kept
 * @param {(form: HTMLFormElement, subject: Subject) => string | Promise<string>} describe says what a step that worked has done
 */
export function offerSteps(kept, describe) {
  // What was said to the last author, such as their code, is not for the next.
  kept.then((author) => author.subscribe(() => showNote('said', '')));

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
      const subject = openedFor ?? shownAuthor();
      const body = new FormData(form);
      body.set('author', subject.id);
      putAway(form);
      showNote('said', '');

      const author = await kept;
      const answer = await author.change(() => sendStep(author, form, body));
      showNote('said', answer.ok ? await describe(form, subject) : answer.text);
    });
  }
}

/**
 * @param {Author} author
 * @param {HTMLFormElement} form
 * @param {FormData} body
 */
async function sendStep(author, form, body) {
  const pass = author.pass();
  const answer = await post(author, form.action, body);
  if (answer.ok && isWayToLeave(form)) {
    dropUnsentText();
    if (pass && author.pass() === pass) { // or a refused socket has had it dropped already
      author.dropPass();
    }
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
    const isForVisitors = response.headers.get('Content-Type')?.startsWith('text/plain'); // unlike a proxy's page
    return {ok: response.ok, text: isForVisitors ? await response.text() : FAILED};
  } catch (error) {
    console.warn(`${url} failed:`, error);
    return {ok: false, text: NO_ANSWER};
  }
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
