# `make docs` builds dist/manual/, which works from disk and fetches nothing.
site_name: gridhedge
site_dir: dist/manual
strict: true
use_directory_urls: false
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: readthedocs
  custom_dir: manual/theme
  highlightjs: false  # it comes from a CDN
  navigation_depth: 2
extra_css: [css/manual.css]
hooks: [manual/hooks.py]
plugins:
  - search: {}
markdown_extensions:
  - codehilite: {guess_lang: false}
  - toc: {permalink: true}

nav:
  - Start: index.md
  - Tutorials: [reproducing.md, office.md, island.md]
  - Size a site: [planning.md, inputs.md, short_records.md, tariffs.md, whatif.md, ranges.md, verify.md]
  - Run many solves: [study.md, portfolio.md, cluster.md]
  - Build on it: [extending.md, uncertainty.md]
  - The paper's model: [model.md, profiles.md, ccg.md, method.md, wait_and_see.md]
  - The planner's model:
      [chronological.md, one_store.md, interior_point.md, one_meter.md, certificate.md, outage.md, generators.md, weak_grids.md, ageing.md, money.md,
      tax.md, growth.md]
  - As it is run: [controllers.md, replay.md, tuning.md]
  - Evidence: [claims.md, paper_days.md, sites.md, holdout.md, foresight.md, speed.md, speed_mixed.md, tools.md]
  - Reference: [glossary.md, config.md, commands.md, results.md, python.md, extend_reference.md]
