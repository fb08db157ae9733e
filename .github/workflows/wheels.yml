name: wheels

on:
  push:
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  core:
    name: abi3 wheel, ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, macos-15-intel, windows-latest]
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --locked --out dist
          manylinux: "2_28"
      - name: Install the wheel and run the demo
        run: |
          python -m pip install dist/*.whl ./plugins/specprep-chemometrics ./plugins/specprep-example
          specprep demo -o "$RUNNER_TEMP/demo"
      - name: Test the steps and the engine
        run: |
          python -m pip install pytest scipy
          python -m pytest tests/steps tests/engine
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.os }}
          path: dist

  sources:
    name: source archives and the plugins' wheels
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: |
          python -m pip install build
          python -m build --sdist --outdir dist .
          for plugin in plugins/specprep-*; do python -m build --outdir dist "$plugin"; done
      - uses: actions/upload-artifact@v4
        with:
          name: sources
          path: dist
