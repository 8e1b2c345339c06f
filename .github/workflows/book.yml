name: Test and publish

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      - run: bash .ci/run
        env:
          CHROMIUM: google-chrome # comes with the runner, where chromium is only a snap

  site:
    if: github.event_name == 'push'
    needs: test
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      - name: Install LaTeX
        run: |
          sudo apt-get update -qq
          sh tools/check_latex.sh --packages | xargs sudo apt-get install -y -qq --no-install-recommends
      - run: make pdf # the site, with the PDF and the archive of notebooks in it
        env:
          BOOK_REPOSITORY: ${{ github.server_url }}/${{ github.repository }}
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  # Colab opens only notebooks that are in a repository. This replaces the branch "colab" with the
  # notebooks of the site, each of which starts with the cell that installs what it needs.
  colab:
    needs: site
    runs-on: ubuntu-latest
    concurrency: colab
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v6
      - uses: actions/download-artifact@v5
        with:
          name: github-pages
          path: ${{ runner.temp }}
      - run: |
          git switch --orphan colab
          tar -xf "$RUNNER_TEMP/artifact.tar" -C "$RUNNER_TEMP" ./powerrelax-notebooks.zip
          unzip -q -j "$RUNNER_TEMP/powerrelax-notebooks.zip"
          git add ./*.ipynb
          git -c user.name="$GITHUB_ACTOR" -c user.email="$GITHUB_ACTOR@users.noreply.github.com" \
            commit -q -m "Notebooks of $GITHUB_SHA"
          git push --force origin colab

  # Needs "GitHub Actions" as the source under the repository's Settings, Pages.
  publish:
    needs: site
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
