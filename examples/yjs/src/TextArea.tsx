import {simpleDiffStringWithCursor} from 'lib0/diff';
import {useLayoutEffect, useRef} from 'react';
import type * as Y from 'yjs';

/** A text area that shows and edits a document's text. */
export function TextArea({doc}: {doc: Y.Doc}) {
  const ref = useRef<HTMLTextAreaElement>(null);
  useLayoutEffect(() => {
    const area = ref.current!;
    const text = doc.getText();
    const observer = (event: Y.YTextEvent) => showEdit(area, event);
    area.value = text.toString();
    text.observe(observer);
    return () => text.unobserve(observer);
  }, [doc]);
  return <textarea ref={ref} aria-label="Shared notes" onInput={(event) => takeEdit(doc, event.currentTarget)} />;
}

function takeEdit(doc: Y.Doc, area: HTMLTextAreaElement) {
  const text = doc.getText();
  const {index, remove, insert} = simpleDiffStringWithCursor(text.toString(), area.value, area.selectionStart);
  doc.transact(() => {
    text.delete(index, remove);
    text.insert(index, insert);
  });
}

function showEdit(area: HTMLTextAreaElement, event: Y.YTextEvent) {
  if (event.transaction.local) {
    return;
  }
  let at = 0;
  for (const {retain = 0, insert = '', delete: remove = 0} of event.delta) {
    at += retain;
    area.setRangeText(String(insert), at, at + remove); // which keeps the cursor in its place
    at += String(insert).length;
  }
}
