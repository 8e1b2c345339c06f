format: jb-book
root: chapters/introduction
parts:
  - caption: The paper
    numbered: 1
    chapters:
      - file: chapters/three-bus
      - file: chapters/ac
      - file: chapters/soc
      - file: chapters/nf
      - file: chapters/cp
      - file: chapters/th
      - file: chapters/results
      - file: chapters/explore
      - file: chapters/notes
      - file: chapters/reading
      - file: chapters/notation
  - caption: Beyond the paper
    numbered: 1
    chapters:
      - file: chapters/beyond
      - file: chapters/your-own-network
      - file: chapters/dc
      - file: chapters/assumptions
      - file: chapters/cuts
      - file: chapters/qc
      - file: chapters/sdp
      - file: chapters/cycle
      - file: chapters/kirchhoff
      - file: chapters/ladder
      - file: chapters/certificates
      - file: chapters/tightening
      - file: chapters/study
      - file: chapters/recipes
      - file: chapters/security
      - file: chapters/storage
      - file: chapters/unit-commitment
  - caption: Reference
    chapters:
      - file: chapters/python-api
      - file: chapters/command-line
      - file: chapters/case-format
      - file: chapters/pandapower
      - file: chapters/psse
      - file: chapters/conventions
      - file: chapters/stored-formats
      - file: chapters/package
      - file: chapters/add-a-relaxation
      - file: chapters/solvers
      - file: chapters/validity
      - file: chapters/glossary
