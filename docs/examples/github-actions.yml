# .github/workflows/conformance.yml
name: conformance
on: [push, pull_request]
jobs:
  gridproof:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: pip install "$GRIDPROOF"
        env:
          GRIDPROOF: ${{ vars.GRIDPROOF }}
      # Start your implementation here, unless gridproof.toml names it as a command.
      - run: gridproof doctor mine
      - run: gridproof run fsgim --target mine --junit junit.xml --html report.html --json result.json
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: conformance
          path: |
            report.html
            result.json
            junit.xml
