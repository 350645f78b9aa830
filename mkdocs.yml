# `make docs` builds the manual into site/. Paths in nav and extra_css start at the top of the repository.
site_name: agmcore
strict: true
use_directory_urls: false # so that the pages open from the disk
hooks: [docs/tools/hooks.py]
watch: [README.md, CONTRIBUTING.md, CHANGELOG.md, config, examples]
extra_css: [docs/tools/site.css]

theme:
  name: material
  font: false # It would come from the network.
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - def_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: README.md
  - Tutorial: docs/tutorial.md
  - Sweep the model:
      - docs/sweeps.md
      - docs/until.md
      - docs/time-step.md
      - docs/points.md
      - docs/explorer.md
      - docs/figures.md
      - docs/querying.md
  - docs/cluster.md
  - Add a force:
      - docs/extensions.md
      - examples/README.md
  - Analyse recordings:
      - docs/track-files.md
      - docs/fitting.md
      - docs/inference.md
      - docs/recordings.md
  - docs/conditions.md
  - Reference:
      - docs/glossary.md
      - config/README.md
      - docs/model.md
      - docs/statistics.md
      - docs/theory.md
      - docs/results.md
      - docs/api.md
      - CHANGELOG.md
  - Evidence:
      - docs/findings.md
      - docs/laboratory.md
      - docs/measurements.md
  - Development:
      - CONTRIBUTING.md
      - docs/architecture.md
