site_name: loadshare
strict: true
use_directory_urls: false  # so that site/index.html opens from the disk
hooks: [tools/site.py]

theme:
  name: material
  font: false  # fetch nothing from outside
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Walk-throughs: [worth-it.md, connect-it.md, use-the-library.md]
  - Describe a station: [station-file.md, maps.md, gas.md, assess.md, plan.md]
  - Run it: [commissioning.md, opcua.md, faults.md, web.md, trial.md, records.md, deployment.md, changelog.md]
  - Simulate: [demo.md, simulator.md, scenarios.md, bench.md]
  - Methods: [method.md, learning.md, rto.md, rto-papers.md]
  - Reference: [figures.md, reference/commands.md, reference/keys.md, reference/python.md]
  - Develop: [contributing.md, architecture.md]
