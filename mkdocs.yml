site_name: eivci
site_dir: build/site
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start:
      - Contents: index.md
      - Quick start: quick-start.md
      - peers.md
      - glossary.md
  - Tutorials:
      - tutorials/disease.md
      - tutorials/survival.md
      - tutorials/survey.md
      - tutorials/panel.md
      - tutorials/labels.md
      - tutorials/reads.md
      - tutorials/markers.md
  - How to:
      - noise.md
      - validation.md
      - laboratory.md
      - families.md
      - models.md
      - scan.md
      - sets.md
      - report.md
      - columns.md
      - files.md
      - formats.md
      - python.md
      - large-data.md
      - clusters.md
      - configs.md
      - simulating.md
  - The method:
      - method.md
      - coverage.md
      - simulations.md
      - performance.md
      - benchmarks.md
  - Reference:
      - reference.md
      - python-reference.md
      - output.md
      - development.md
