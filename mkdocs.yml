# `make docs` builds the site into build/site.
site_name: Crosshold
site_dir: build/site
strict: true
use_directory_urls: false  # so that the site also works from a folder, without a server
exclude_docs: tools/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
  navigation_depth: 3
extra_css: [site.css]

hooks: [docs/tools/hooks.py]

markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight:
      noclasses: true
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/docs]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/tools/docstrings.py]
            members_order: alphabetical
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_labels: false
            show_bases: false
            show_root_toc_entry: false
            show_source: false

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - What the model assumes: assumptions.md
      - other-tools.md
  - How to:
      - how-to/group.md
      - how-to/fire-sales.md
      - how-to/market.md
      - how-to/totals.md
      - how-to/cluster.md
  - Input and output:
      - files.md
      - Data: data.md
      - commands.md
      - results.md
  - Models:
      - The model: model.md
      - jumps.md
      - fire-sales.md
      - draws.md
      - ensembles.md
  - Analyses:
      - simulation.md
      - risk.md
      - stress.md
      - capital.md
      - claims.md
      - calibration.md
  - Python:
      - api.md
      - signatures.md
  - Behind the figures:
      - methods.md
      - algorithm.md
      - estimator.md
      - study.md
      - verification.md
      - performance.md
      - architecture.md
