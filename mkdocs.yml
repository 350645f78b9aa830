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
  - Sweeps:
      - config/README.md
      - docs/until.md
      - docs/time-step.md
      - docs/points.md
      - docs/cluster.md
  - Results:
      - docs/explorer.md
      - docs/figures.md
      - docs/querying.md
  - The model:
      - docs/model.md
      - docs/extensions.md
      - examples/README.md
      - docs/theory.md
      - docs/findings.md
      - docs/laboratory.md
  - Measured swarms:
      - docs/track-files.md
      - docs/fitting.md
      - docs/inference.md
      - docs/recordings.md
  - Reference:
      - docs/parameters.md
      - docs/statistics.md
      - docs/api.md
      - docs/performance.md
      - CHANGELOG.md
  - Development:
      - CONTRIBUTING.md
      - docs/architecture.md
