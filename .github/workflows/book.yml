name: Test and publish

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm # .ci/run expects root on Debian
    timeout-minutes: 40
    env:
      EPIBOOK_REPOSITORY: ${{ github.server_url }}/${{ github.repository }}
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: bash .ci/run
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  # The quick tests on the systems that students bring, and with the lowest versions allowed.
  systems:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, ubuntu-24.04-arm, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
        install: [--requirement requirements.txt --editable .]
        include:
          - system: ubuntu-latest
            python: "3.12"
            install: --requirement requirements.txt --editable .
          - system: ubuntu-latest
            python: "3.11"
            install: --resolution lowest-direct --editable ".[dev,teach]"
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install --constraint requirements.txt uv
      - run: uv pip install --system ${{ matrix.install }}
      - run: python -m pytest tests --numprocesses=auto -m "not (slow or site or release)"

  # Publishes the very site that the tests visited, and only if they passed.
  deploy:
    needs: test
    if: github.event_name != 'pull_request' && github.ref == 'refs/heads/main'
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
