site_name: pssst
site_dir: build/site
strict: true
use_directory_urls: false # so that the site opens from disk
theme:
  name: readthedocs
  highlightjs: false # it would be loaded from the network
plugins: []
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - terms.md
  - Your data:
      - getting-started.md
      - your-radar.md
      - radar-file.md
      - formats.md
      - health.md
  - Results:
      - outputs.md
      - atmosphere.md
      - showers.md
      - single-echoes.md
  - Running:
      - updates.md
      - clusters.md
      - python.md
      - snakemake.md
      - performance.md
  - Methods:
      - methods/echoes.md
      - methods/cleaning.md
      - methods/waveform-fit.md
      - methods/pssst.md
      - methods/meteors.md
      - accuracy.md
      - simulation.md
      - paper.md
      - reproduction.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/columns.md
      - reference/tables.md
      - reference/python.md
  - Extending pssst:
      - readers.md
      - code.md
