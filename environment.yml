# conda env create -f environment.yml. Binder reads this file too.
# The package and its dependencies get the versions in constraints.txt, as with run_all.sh.
name: cpl
channels:
  - conda-forge
dependencies:
  - python=3.11
  # Not pinned, because Binder's `notebook` package needs the JupyterLab that Binder installs.
  - jupyterlab>=4.2
  - pip
  - pip:
      - -c constraints.txt
      - -e .
