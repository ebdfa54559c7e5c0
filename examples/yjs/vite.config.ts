import {defineConfig} from 'vite';

const target = process.env.GO_SERVER ?? 'http://127.0.0.1:9003';

export default defineConfig({
  server: {
    proxy: {
      '/hello': {target},
      '/forget': {target},
      '/socket': {target, ws: true},
    },
  },
  build: {
    chunkSizeWarningLimit: 700, // in kB; React, CodeMirror and Yjs are all needed at once
    rolldownOptions: {output: {entryFileNames: 'bundle.js'}},
  },
});
