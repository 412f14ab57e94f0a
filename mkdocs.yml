site_name: corrmax
site_description: Which variables make a Mahalanobis distance large
site_dir: build/site
use_directory_urls: false # so that the site also opens from a folder
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [docs/hooks.py]
exclude_docs: "*.py"

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

extra_css: [site.css]

markdown_extensions:
  - md_in_html
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            allow_inspection: false # the source is enough, so nothing need be compiled
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            extensions: [docs/choices.py]
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false

nav:
  - Start: index.md
  - install.md
  - glossary.md
  - Is anything wrong in my table?:
      - Tutorial: tutorials/data-set.md
      - Check: check.md
      - columns.md
      - context.md
      - deliveries.md
      - screening.md
  - Why is this case different?:
      - Tutorial: tutorials/patient.md
      - Partition: partition.md
      - reading.md
      - Distance: distance.md
  - Has my process changed?:
      - Tutorial: tutorials/process.md
      - Alarms and streams: process.md
  - For all three:
      - fitting.md
      - files.md
      - plots.md
      - Large tables: large-data.md
      - R: r.md
      - command-line.md
      - scikit-learn: sklearn.md
  - Regression and other intervals:
      - Importance: importance.md
      - Collinearity: collinearity.md
      - Ratios: ratios.md
      - Correlation: correlation.md
      - Bootstrap: bootstrap.md
  - How it works:
      - Verdicts: methods.md
      - Intervals: intervals.md
      - Papers and bibliography: papers.md
  - How well it works:
      - error-rates.md
      - Coverage: coverage.md
      - Simulating your own: simulation.md
      - Speed: performance.md
  - API reference:
      - conventions.md
      - api/screening.md
      - api/partition.md
      - api/distance.md
      - api/bootstrap.md
      - api/regression.md
      - api/ratios.md
      - api/simulation.md
      - api/data.md
  - Project:
      - CHANGELOG.md
      - CONTRIBUTING.md
      - architecture.md
