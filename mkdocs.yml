site_name: clusterscan
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: "*.py"
nav:
  - Home: index.md
  - Scans:
      - choosing.md
      - data.md
      - reading-files.md
      - results.md
      - surveillance.md
  - Classical tests:
      - spatial-tests.md
      - time-tests.md
      - interaction-tests.md
  - Sharing and automating:
      - pictures.md
      - qgis.md
      - satscan.md
      - command-line.md
  - Evidence:
      - methods.md
      - validation.md
      - power.md
      - papers.md
      - performance.md
      - limits.md
  - upgrading.md
  - architecture.md
  - reference.md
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
