site_name: protogyny
site_description: Bayesian inference and marine-reserve forecasts for fish that change sex
strict: true
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            separate_signature: true
            filters: ["!^_"]
            show_bases: false
            show_labels: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.snippets: { check_paths: true }
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Gallery: gallery.md
  - How to:
      - Start from an assessment: how-to/import-an-assessment.md
      - Import from Beaufort: how-to/import-beaufort.md
      - Import from Stock Synthesis: how-to/import-stock-synthesis.md
      - Set next year's catch limits: how-to/set-catch-limits.md
      - Fit lengths: how-to/fit-lengths.md
      - Read the report: how-to/read-the-report.md
      - Check a fit: how-to/check-a-fit.md
      - Compare management: how-to/compare-management.md
      - Fit by ABC: how-to/fit-by-abc.md
      - Extend the model: how-to/extend-the-model.md
      - Use a cluster: how-to/use-a-cluster.md
  - Case studies:
      - South Atlantic gag: case-studies/south-atlantic-gag.md
      - Gulf gag to 2019: case-studies/gulf-gag.md
      - Black sea bass: case-studies/black-sea-bass.md
      - Three stocks in one model: case-studies/three-stocks.md
      - California sheephead: case-studies/sheephead.md
      - Stoplight parrotfish: case-studies/parrotfish.md
  - Methods:
      - The statistical model: explanation/model.md
      - An assessment's history: explanation/assessment-history.md
      - Forecasts and decisions: explanation/forecasts.md
      - Management as it really works: explanation/management.md
      - Reserves and fish that move: explanation/space.md
      - Validation: validation.md
      - Performance: performance.md
      - Limits: limits.md
  - Published models:
      - Ellis & Powers 2012: models/ellis-powers-2012.md
      - Heppell et al. 2006: models/heppell-2006.md
      - Chan et al. 2012: models/chan-2012.md
      - Alonzo & Mangel 2004: models/alonzo-mangel-2004.md
  - Reference:
      - Study file: reference/study-file.md
      - Tables: reference/tables.md
      - Commands: reference/commands.md
      - Result files: reference/results.md
      - Python: reference/python.md
      - Glossary: glossary.md
  - Upgrading: upgrading.md
  - Contributing: architecture.md
