import type {Author} from 'authortoken';
import {useState} from 'react';
import {logOut} from './logout.ts';

/** Give it `changes` as its key, so that its question and its notes go with the author whom they were for. */
export function ForgetButton({author}: {author: Author | undefined}) {
  const [request, setRequest] = useState<'none' | 'waiting' | 'unconfirmed'>('none');

  async function forget() {
    if (author) {
      setRequest('waiting');
      setRequest((await logOut(author)) ? 'none' : 'unconfirmed');
    }
  }

  return (
    <>
      <button id="forget" disabled={!author} popoverTarget="question" popoverTargetAction="show">Forget me</button>
      <div id="question" popover="auto" role="alertdialog" aria-labelledby="consequence">
        <p id="consequence">
          The shared notes stay, but this browser becomes a new author. Your unsent edits are dropped. That cannot be undone.
        </p>
        <button id="sure" popoverTarget="question" popoverTargetAction="hide" onClick={forget}>Forget me</button>
        <button id="cancel" popoverTarget="question" popoverTargetAction="hide">Cancel</button>
      </div>
      {request === 'waiting' && (
        <p id="pending" role="status">Not done yet: waiting for the server. Until then, whoever uses this browser may still write as you.</p>
      )}
      {request === 'unconfirmed' && <p id="failed" role="alert">As far as this page can tell, you were not forgotten. Try again.</p>}
    </>
  );
}
