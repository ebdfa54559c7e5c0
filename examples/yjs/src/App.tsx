import {useEffect, useState} from 'react';
import {ForgetButton} from './ForgetButton.tsx';
import {Notes} from './Notes.tsx';
import {tidyStores} from './stores.ts';
import {useAuthor} from './useAuthor.ts';

export function App() {
  const {author, id, changes, hasChanged, doubt} = useAuthor();
  useEffect(() => author && tidyStores(author), [author]);
  const [isOpen, setIsOpen] = useState(true);

  const kind = author?.pass() ? 'guest' : 'author';
  return (
    <>
      <h1>Shared notes</h1>
      <header>
        <p id="who">{id ? `You are ${kind} ${id.slice(0, 8)}.` : 'Your ID is not known yet.'}</p>
        <button id="toggle" onClick={() => setIsOpen(!isOpen)}>{isOpen ? 'Close notes' : 'Open notes'}</button>
        <ForgetButton key={changes} author={author} />
      </header>
      {hasChanged && <p id="changed" role="alert">You have become another author. Any edits that were not sent yet have been dropped.</p>}
      <Notes key={changes} author={author} id={id} doubt={doubt} isOpen={isOpen} />
    </>
  );
}
