import type {Author} from 'authortoken';
import {useEffect, useState} from 'react';
import * as Y from 'yjs';
import {Editor} from './Editor.tsx';
import {attachSocket} from './socket.ts';
import {attachStore} from './stores.ts';
import type {Doubt} from './useAuthor.ts';
import {useLeaveWarning} from './useLeaveWarning.ts';

const room = 'notes';

interface Props {
  author: Author | undefined;
  id: string;
  doubt: Doubt | undefined;
  isOpen: boolean;
}

/** Holds one author's document. That outlives the editor, since it may have no store yet. */
export function Notes({author, id, doubt, isOpen}: Props) {
  const [isOnline, setIsOnline] = useState(false);
  const [isStored, setIsStored] = useState(false);

  const [doc] = useState(() => new Y.Doc());
  const isHeld = doubt !== undefined;
  useEffect(() => {
    if (!isHeld) {
      return attachStore(doc, room, id, setIsStored);
    }
  }, [doc, id, isHeld]);
  useEffect(() => {
    if (author && isOpen && !isHeld) {
      return attachSocket(doc, room, author, setIsOnline);
    }
  }, [doc, author, isOpen, isHeld, id]); // a socket from before the ID was known may be another author's than the store

  const isGuest = Boolean(author?.pass());
  useLeaveWarning(doc, isStored && !isGuest);

  if (doubt) {
    return (
      <div id="doubt" role="alert">
        <p>This page cannot tell whether you are still the same author, so it holds back any edits that were not sent yet.</p>
        <button id="keep" onClick={doubt.keepEdits}>Send them as me</button>
        <button id="drop" onClick={doubt.dropEdits}>Discard them</button>
      </div>
    );
  }
  if (!isOpen) {
    return <p>The notes are closed.</p>;
  }
  return (
    <>
      <Editor doc={doc} />
      <p id="state" role="status">{isOnline ? 'Connected.' : offlineNotice(isStored, isGuest)}</p>
    </>
  );
}

function offlineNotice(isStored: boolean, isGuest: boolean) {
  if (!isStored) {
    return 'Offline. Keep this page open, or your edits are lost.';
  }
  if (isGuest) {
    return 'Offline. Your edits are saved only until you close this tab.'; // which holds the guest's pass
  }
  return 'Offline. Your edits are saved in this browser.';
}
