# mkdocs serve -f .mkdocs.yml
site_name: symssm
theme: readthedocs
nav:
  - index.md
  - quick-start.md
  - Models: [models.md, notation.md, model-files.md, gallery.md, catalogue.md]
  - Manifolds: [choosing.md, formulas.md, series.md, precision.md, resonances.md, method.md]
  - Numbers: [functions.md, backbones.md, checks.md, pictures.md, forced-response.md, periodic-terms.md, full-system.md]
  - Export: [latex.md, code.md, files.md, command-line.md]
  - Reference: [validation.md, performance.md, limits.md, architecture.md, api.md]
markdown_extensions: [tables, toc, pymdownx.superfences]
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            filters: ["!^_"]
            force_inspection: true
            heading_level: 3
            inherited_members: true
            members_order: alphabetical
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
