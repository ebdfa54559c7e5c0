import {keepAuthor, type Author} from 'authortoken';
import {useEffect, useState, useSyncExternalStore} from 'react';
import {flushSync} from 'react-dom';

const subscribeToNothing = () => () => {};

/** Call it once, in the root component. Give `changes` as the key to all that holds edits. */
export function useAuthor() {
  const [author, setAuthor] = useState<Author>();
  const [changes, setChanges] = useState(0);
  useEffect(() => {
    let isMounted = true;
    // With flushSync, the last author's components are gone before a socket can reconnect.
    const onChange = () => flushSync(() => setChanges((count) => count + 1));
    const started = keepAuthor('/hello', {onChange});
    started.then((kept) => {
      if (isMounted) {
        setAuthor(kept);
      }
    });
    return () => {
      isMounted = false;
      started.then((kept) => kept.close());
    };
  }, []);
  const id = useSyncExternalStore(author?.subscribe ?? subscribeToNothing, () => author?.id() ?? '', () => '');
  return {author, id, changes};
}
