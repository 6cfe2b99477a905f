# `mkdocs build --strict` makes the manual as a site, in site/. scripts/manual.py adds the pages that docs/ lacks.
site_name: pta-harmonics
use_directory_urls: false
theme: {name: readthedocs, highlightjs: false}
hooks: [scripts/manual.py]
extra_css: [manual.css]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: false}
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
nav:
  - Overview: index.md
  - Start here:
      - tutorial.md
      - A notebook: notebook.md
      - quoting.md
      - glossary.md
  - How to:
      - Give it your model: models.md
      - Give it your chain: chains.md
      - Sample a chain: sampling.md
      - Get the c_l and Bayes factors: joint.md
      - Fit a free curve: curves.md
      - Get detection statistics: detection.md
      - Test the result: analyses.md
      - Run variants, and compare: variants.md
      - Make figures for a paper: figures.md
      - Inject a signal, or plan an array: planning.md
      - Run on a cluster: cluster.md
  - Reference:
      - configuration.md
      - outputs.md
      - python.md
      - API reference: api.md
      - warnings.md
  - Appendix:
      - method.md
      - validation.md
      - performance.md
      - inputs.md
      - checks.md
      - formats.md
      - development.md
      - Changelog: CHANGELOG.md
      - CONTRIBUTING.md
