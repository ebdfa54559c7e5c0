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
    rolldownOptions: {output: {entryFileNames: 'bundle.js'}},
  },
});
