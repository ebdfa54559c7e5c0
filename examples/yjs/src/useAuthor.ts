import {keepAuthor, type Author} from 'authortoken';
import {useCallback, useEffect, useState, useSyncExternalStore} from 'react';
import {flushSync} from 'react-dom';
import {onLogout} from './logout.ts';

/** The author may have changed before the page knew who it was. Only the visitor can say whose the edits are. */
export interface Doubt {
  keepEdits: () => void;
  dropEdits: () => void;
}

type News = 'none' | 'changed' | 'in doubt';

const subscribeToNothing = () => () => {};

/** Call it once, in the root component. Give `changes` as the key to all that holds edits. */
export function useAuthor() {
  const [author, setAuthor] = useState<Author>();
  const [changes, setChanges] = useState(0);
  const [restarts, setRestarts] = useState(0);
  const [news, setNews] = useState<News>('none');

  const dropEdits = useCallback((nextNews: News) => {
    setChanges((count) => count + 1);
    setNews(nextNews);
  }, []);

  useEffect(() => {
    let isMounted = true;
    let hasKnownAuthor = false;
    // With flushSync, the last author's document is detached before a socket can reconnect.
    const onChange = () => flushSync(() => (hasKnownAuthor ? dropEdits('changed') : setNews('in doubt')));
    const started = keepAuthor('/hello', {onChange});
    started.then((kept) => {
      if (isMounted) {
        hasKnownAuthor = kept.id() !== '' || kept.pass() !== '';
        kept.subscribe(() => (hasKnownAuthor = true));
        setAuthor(kept);
      }
    });
    return () => {
      isMounted = false;
      started.then((kept) => kept.close());
    };
  }, [restarts, dropEdits]);

  // Until the hello route answers, the script still names the author who has left. So the page
  // starts it again, and what is typed from now on belongs to the first author whom it finds.
  useEffect(() => onLogout((nextID) => {
    const isGuest = Boolean(author?.pass()); // of this tab alone, or new since the logout
    const isNextAuthor = nextID !== '' && author?.id() === nextID;
    if (news === 'in doubt' || !(isGuest || isNextAuthor)) {
      flushSync(() => {
        dropEdits('changed');
        setAuthor(undefined);
        setRestarts((count) => count + 1);
      });
    }
  }), [author, news, dropEdits]);

  const id = useSyncExternalStore(author?.subscribe ?? subscribeToNothing, () => author?.id() ?? '', () => '');
  const choices: Doubt = {keepEdits: () => setNews('none'), dropEdits: () => dropEdits('none')};
  return {author, id, changes, hasChanged: news === 'changed', doubt: news === 'in doubt' ? choices : undefined};
}
