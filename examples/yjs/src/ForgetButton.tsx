import type {Author} from 'authortoken';
import {useState} from 'react';

async function forget(author: Author) {
  const response = await author.change(() => fetch('/forget', {method: 'POST', redirect: 'manual'}));
  if (!response.ok) {
    throw new Error(`/forget answered with status ${response.status}`);
  }
  await author.dropPass(); // a guest has a pass in place of the cookie
}

export function ForgetButton({author}: {author: Author | undefined}) {
  const [hasFailed, setHasFailed] = useState(false);
  function onClick() {
    setHasFailed(false);
    if (author) {
      forget(author).catch(() => setHasFailed(true));
    }
  }
  return (
    <>
      <button id="forget" disabled={!author} onClick={onClick}>Forget me</button>
      {hasFailed && <p id="failed" role="alert">The server could not forget you. Try again.</p>}
    </>
  );
}
