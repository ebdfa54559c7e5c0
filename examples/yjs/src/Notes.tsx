import type {Author} from 'authortoken';
import {useEffect, useState} from 'react';
import * as Y from 'yjs';
import {attachSocket} from './socket.ts';
import {attachStore} from './stores.ts';
import {TextArea} from './TextArea.tsx';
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
  }, [doc, author, isOpen]);
  useLeaveWarning(doc, isOnline, isStored);

  if (!isOpen) {
    return <p>The notes are closed.</p>;
  }
  const offline = isStored ? 'Offline. Your edits are saved in this browser.' : 'Offline. Keep this page open, or your edits are lost.';
  return (
    <>
      <TextArea doc={doc} />
      <p id="state" role="status">{isOnline ? 'Connected.' : offline}</p>
    </>
  );
}
