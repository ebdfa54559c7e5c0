import {useEffect, useState} from 'react';
import {WebsocketProvider} from 'y-websocket';
import type * as Y from 'yjs';

/**
 * Has the browser ask before the visitor leaves edits that are unsent, unless they outlast the tab.
 *
 * The Yjs server sends each edit back to its sender. So an edit, typed or read from the store, counts
 * as unsent until the server is next heard from. An open socket proves nothing, as it may be dead.
 */
export function useLeaveWarning(doc: Y.Doc, outlastsTab: boolean) {
  const [hasUnsent, setHasUnsent] = useState(false);
  useEffect(() => {
    function onTransaction({origin, changed}: Y.Transaction) {
      if (origin instanceof WebsocketProvider) {
        setHasUnsent(false);
      } else if (changed.size > 0) {
        setHasUnsent(true);
      }
    }
    doc.on('afterTransaction', onTransaction);
    return () => doc.off('afterTransaction', onTransaction);
  }, [doc]);

  useEffect(() => {
    if (hasUnsent && !outlastsTab) {
      const ask = (event: Event) => event.preventDefault();
      addEventListener('beforeunload', ask);
      return () => removeEventListener('beforeunload', ask);
    }
  }, [hasUnsent, outlastsTab]);
}
