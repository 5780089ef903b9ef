site_name: clusterscan
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: "*.py"
hooks: [docs/notebooks.py]
nav:
  - Home: index.md
  - Tutorials:
      - tutorial.md
      - notebooks/1-first-scan.md
      - notebooks/2-categories.md
      - notebooks/3-case-control.md
      - notebooks/4-repeated-events.md
      - notebooks/5-daily-surveillance.md
      - notebooks/6-classical-tests.md
      - notebooks/7-believable-signals.md
  - How to:
      - choosing.md
      - reading-files.md
      - data.md
      - tables.md
      - surveillance.md
      - tracking.md
      - forecast.md
      - hot-spots.md
      - power.md
      - pictures.md
      - exporting.md
      - privacy.md
      - qgis.md
      - qgis-plugin.md
      - satscan.md
      - upgrading.md
  - Explanations:
      - results.md
      - false-signals.md
      - time.md
      - methods.md
      - validation.md
      - papers.md
      - performance.md
  - Reference:
      - reference.md
      - more-settings.md
      - spatial-tests.md
      - time-tests.md
      - interaction-tests.md
      - command-line.md
      - stored-formats.md
      - limits.md
  - For developers:
      - architecture.md
      - kernel.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            heading_level: 3
            show_source: false
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            filters: ["!^_"]
