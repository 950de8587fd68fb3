site_name: plhiv-abm
strict: true
use_directory_urls: false   # so that the site also opens from a folder
exclude_docs: renew.py
theme:
  name: readthedocs
  highlightjs: false        # it would be fetched from the network
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

nav:
  - index.md
  - First steps:
      - installing.md
      - your-data.md
      - sharing.md
      - study-file.md
      - glossary.md
  - Tasks:
      - planning.md
      - budget.md
      - one-state.md
      - spectrum.md
      - incidence.md
      - knowledge.md
      - 95-95-95.md
      - districts.md
      - own-cascade.md
      - comparing.md
      - indicators.md
      - other-tools.md
      - processes.md
      - scenarios.md
      - demand.md
      - economics.md
      - sensitivity.md
      - calibration.md
      - long-runs.md
  - Methods:
      - model.md
      - forecasts.md
      - people.md
      - transmission.md
      - back-calculation.md
      - back-projection.md
      - cascade.md
      - small-counts.md
      - validation.md
      - performance.md
  - Reference:
      - usage.md
      - reference.md
      - inputs.md
      - files.md
      - formats.md
      - results.md
      - australia.md
      - australia-services.md
      - usa.md
      - hepatitis-b.md
      - hepatitis-c.md
