# Builds a wheel and an archive of the program for each system. This workflow has never been run.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: scripts/release.sh
      # An artifact keeps no file's mode, so the program travels in its archive.
      - uses: actions/upload-artifact@v6
        with:
          name: cmm-gpu-${{ runner.os }}
          path: dist/*
          if-no-files-found: error
