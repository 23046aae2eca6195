# .gitlab-ci.yml
conformance:
  image: python:3.13
  timeout: 30m
  script:
    - pip install "$GRIDPROOF"
    # Start your implementation here, unless gridproof.toml names it as a command.
    - gridproof doctor mine
    - gridproof run fsgim --target mine --junit junit.xml --html report.html --json result.json
  artifacts:
    when: always
    paths: [report.html, result.json]
    reports:
      junit: junit.xml
