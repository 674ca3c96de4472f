# The built site asks nothing of the internet: no remote fonts, no scripts from a CDN.
site_name: binloc
site_description: A benchmark suite for locating a source from binary measurements
use_directory_urls: false
exclude_docs: hooks/
hooks: [docs/hooks/formulas.py]
extra_css: [assets/site.css]

theme:
  name: material
  font: false
  palette: {primary: blue grey, accent: deep orange}
  features: [content.code.copy, navigation.footer, navigation.sections]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [bench]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - First steps: tutorial.md
      - Your first comparison: first-comparison.md
  - How-to guides:
      - Run a job: running.md
      - Sweep: sweeps.md
      - Tune a method: tuning.md
      - Keep and share runs: storage.md
      - Rank methods: leaderboard.md
      - Rank against the published suite: published.md
      - Make a report: report.md
      - Work from Python: python-api.md
      - Add a method: plugins.md
      - Debug a method: debugging.md
      - Train a policy: learning.md
      - Add a world: worlds.md
      - Replay measured data: replay.md
      - Plan on a measured map: measured-maps.md
      - Locate a real source: field.md
  - Reference:
      - Scenarios: scenarios.md
      - Several sources: several-sources.md
      - No fusion centre: no-centre.md
      - Levels and thresholds: levels.md
      - The windy search: windy-search.md
      - Estimators and planners: methods.md
      - Detection models: models.md
      - Metrics: metrics.md
      - File formats: files.md
      - API: api.md
  - Explanation:
      - Architecture: architecture.md
      - Results: results.md
      - The paper: paper.md
      - Cited methods: cited-methods.md
      - Theory: theory.md
      - Speed: speed.md
