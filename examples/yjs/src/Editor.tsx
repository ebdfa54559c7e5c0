import {standardKeymap} from '@codemirror/commands';
import type {Transaction} from '@codemirror/state';
import {EditorView, keymap} from '@codemirror/view';
import {useLayoutEffect, useRef} from 'react';
import {yCollab, yUndoManagerKeymap} from 'y-codemirror.next';
import * as Y from 'yjs';

const UNDO_PAUSE = 500; // in milliseconds; a longer pause in typing starts a new step to undo

const plainProse = [
  EditorView.lineWrapping,
  EditorView.contentAttributes.of({'aria-label': 'Shared notes', spellcheck: 'true', autocorrect: 'on', autocapitalize: 'on'}),
  EditorView.theme({
    '&': {height: '45vh', border: '1px solid GrayText', background: 'Field'},
    '&.cm-focused': {outline: '2px solid Highlight'},
    '.cm-scroller': {font: 'inherit'},
    '.cm-content': {padding: '.75rem', caretColor: 'currentColor'},
    '.cm-line': {padding: 0},
  }),
];

/** Shows and edits a document's text. */
export function Editor({doc}: {doc: Y.Doc}) {
  const ref = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => attachEditor(doc, ref.current!), [doc]);
  return <div ref={ref} />;
}

/** Puts an editor into parent, until the result is called. */
function attachEditor(doc: Y.Doc, parent: Element) {
  const text = doc.getText();
  const undoManager = new Y.UndoManager(text); // CodeMirror's own history would undo other people's edits too
  const view = new EditorView({
    parent,
    doc: text.toString(),
    extensions: [yCollab(text, null, {undoManager}), keymap.of([...yUndoManagerKeymap, ...standardKeymap]), plainProse],
    dispatchTransactions(transactions) {
      // A word from an input method is one step however long it takes, or undo would bring back its drafts.
      undoManager.captureTimeout = transactions.some(continuesComposition) ? Infinity : UNDO_PAUSE;
      view.update(transactions);
    },
  });
  return () => {
    view.destroy();
    undoManager.destroy();
  };
}

function continuesComposition(transaction: Transaction) {
  return transaction.isUserEvent('input.type.compose') && !transaction.isUserEvent('input.type.compose.start');
}
