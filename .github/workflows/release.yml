# Builds a wheel and the program for each system. This workflow has never been run.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-22.04, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: cargo build --release --locked
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --out dist --target-dir target/wheel
          manylinux: auto
      - run: pip install dist/*.whl && cmm-gpu --case landau --t-end 1 --device cpu
      - uses: actions/upload-artifact@v4
        with:
          name: cmm-gpu-${{ matrix.os }}
          path: |
            dist/*.whl
            target/release/cmm-gpu
            target/release/cmm-gpu.exe
