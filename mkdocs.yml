site_name: bayesmlt
site_description: Posterior life tables from noisy survey estimates
theme:
  name: readthedocs
  highlightjs: false
use_directory_urls: false
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - pymdownx.snippets:
      check_paths: true
  - pymdownx.superfences
  - toc:
      toc_depth: 2
hooks:
  - docs/notebooks.py
exclude_docs: |
  notebooks.py
  __pycache__/
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            heading_level: 3
            docstring_options:
              warnings: false
nav:
  - index.md
  - tutorial.md
  - How to:
      - country.md
      - sources.md
      - survey.md
      - census.md
      - two-censuses.md
      - standard.md
      - regional.md
      - under-5.md
      - hiv-and-sexes.md
      - pooling.md
      - questions.md
      - batches.md
      - pymc.md
      - regression.md
      - classic.md
      - calibration.md
      - from-r.md
  - Method:
      - model.md
      - choosing.md
      - validation.md
      - speed.md
      - conventions.md
      - survey-methods.md
      - pooling-method.md
  - Reference:
      - glossary.md
      - input-files.md
      - published-tables.md
      - report.md
      - api.md
      - code-map.md
