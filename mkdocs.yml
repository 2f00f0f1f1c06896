site_name: nox-station
strict: true
exclude_docs: "*.py"
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from another host
plugins: [search]
markdown_extensions: [tables, { toc: { permalink: true } }]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Start: [tutorial.md, deployment.md, configuration.md]
  - Connect instruments: [instruments.md, pollutants.md, calibrators.md, commissioning.md]
  - Look after a station: [technician.md, checks.md, screening.md, alarms.md, notifications.md, web.md]
  - Validate the data: [review.md]
  - Take the values: [outputs.md, grafana.md, files.md, reports.md]
  - Audit and assess: [method.md, en14211.md, assess.md]
  - Work on it: [development.md, simulators.md, performance.md]
  - Reference:
      - reference/settings.md
      - reference/commands.md
      - reference/drivers.md
      - reference/calibrators.md
      - reference/doctor.md
      - reference/checks.md
      - reference/screening.md
      - reference/alarms.md
      - reference/values.md
      - reference/uncertainty.md
      - reference/import.md
      - reference/export.md
      - reference/outputs.md
      - reference/reports.md
      - reference/logbook.md
      - reference/failures.md
      - reference/api.md
      - reference/assess.md
      - reference/simulators.md
