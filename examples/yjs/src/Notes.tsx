import type {Author} from 'authortoken';
import {useEffect, useState} from 'react';
import * as Y from 'yjs';
import {Editor} from './Editor.tsx';
import {attachSocket} from './socket.ts';
import {attachStore} from './stores.ts';
import {useLeaveWarning} from './useLeaveWarning.ts';

const room = 'notes';

interface Props {
  author: Author | undefined;
  id: string;
  isOpen: boolean;
}

/** Holds one author's document. That outlives the editor, since it may have no store yet. */
export function Notes({author, id, isOpen}: Props) {
  const [isOnline, setIsOnline] = useState(false);
  const [isStored, setIsStored] = useState(false);

  const [doc] = useState(() => new Y.Doc());
  useEffect(() => attachStore(doc, room, id, setIsStored), [doc, id]);
  useEffect(() => {
    if (author && isOpen) {
      return attachSocket(doc, room, author, setIsOnline);
    }
  }, [doc, author, isOpen, id]); // a socket from before the ID was known may be another author's than the store

  const isGuest = Boolean(author?.pass());
  useLeaveWarning(doc, isStored && !isGuest);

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
