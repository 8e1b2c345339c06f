# For conda and Binder. The packages are those of pyproject.toml, at the lock file's versions.
# They include pandapower, which must be 3.2.1 or later.
name: powerrelax
channels:
  - conda-forge
dependencies:
  - python=3.11
  - jupyterlab
  - pip
  - pip:
      - --constraint requirements.lock
      - --editable .[book]
