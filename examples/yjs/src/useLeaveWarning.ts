import {useEffect, useState} from 'react';
import type * as Y from 'yjs';

/** Has the browser ask before a reload or a closed tab loses edits that are neither sent nor stored. */
export function useLeaveWarning(doc: Y.Doc, isOnline: boolean, isStored: boolean) {
  const [hasUnsent, setHasUnsent] = useState(false);
  useEffect(() => {
    if (isOnline) {
      setHasUnsent(false);
      return;
    }
    function onTransaction({local, changed}: Y.Transaction) {
      if (local && changed.size > 0) {
        setHasUnsent(true);
      }
    }
    doc.on('afterTransaction', onTransaction);
    return () => doc.off('afterTransaction', onTransaction);
  }, [doc, isOnline]);

  useEffect(() => {
    if (hasUnsent && !isStored) {
      const ask = (event: Event) => event.preventDefault();
      addEventListener('beforeunload', ask);
      return () => removeEventListener('beforeunload', ask);
    }
  }, [hasUnsent, isStored]);
}
