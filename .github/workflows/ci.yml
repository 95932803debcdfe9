name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      # Ubuntu's chromium is a snap, and the runner has Chrome.
      - run: sudo env "PATH=$PATH" CI=true CHROMIUM=/usr/bin/google-chrome bash .ci/run

  # The step that .ci/run leaves out on Ubuntu.
  guest:
    runs-on: ubuntu-latest
    container: node:22-bookworm
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: apt-get update && apt-get install -y --no-install-recommends qemu-system-x86 e2fsprogs
      - run: npx --yes bun@1.5.0 test/guest/run.ts

  macos:
    runs-on: macos-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        bun: ["1.4.0", "1.5.0"]
    steps:
      - uses: actions/checkout@v4
      - run: npx --yes bun@1.5.0 install --frozen-lockfile
      - run: npx --yes bun@${{ matrix.bun }} test/run.ts
      - run: npx --yes bun@1.5.0 run test:package

  freebsd:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: vmactions/freebsd-vm@v1
        with:
          usesh: true
          copyback: false
          prepare: pkg install -y git node npm
          run: npx --yes bun@1.5.0 run test
