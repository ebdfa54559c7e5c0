name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  run:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container:
      # .ci/run installs Debian's browsers, proxies and PostgreSQL.
      image: golang:1.26-bookworm
      # Browsers need more shared memory than the default, and leave processes to be reaped.
      options: --init --shm-size=2g
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # the API check and the tests unpack released commits
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: 20 # Debian's is too old for Vite
      - name: Install the npm that Vite needs
        run: npm install --global npm@11
      - name: Let git read a checkout that the runner's user owns
        run: git config --system safe.directory '*'
      - run: .ci/run
