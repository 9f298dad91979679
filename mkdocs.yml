site_name: bidgym
site_description: How much money does a bidding policy leave on the table?
use_directory_urls: false  # so that the built site opens from a folder too
strict: true
hooks: [scripts/site_pages.py]
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
not_in_nav: /repository/

theme:
  name: material
  font: false
  features: [navigation.sections, toc.integrate, navigation.footer, content.code.copy]
  palette: {primary: blue grey, accent: blue}

extra_css: [site.css]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search: {separator: '[\s/-]+'}  # so that an id is found without its `bidgym/`
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, returns_multiple_items: false, returns_named_value: false}
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - Train and score a first agent: first-agent.md
      - Backtest a battery: backtest.md
      - Audit a month of trades: audit.md
      - From downloads to an offer: walkthrough.md
  - How-to guides:
      - Write and score a policy: policies.md
      - Train a policy: training.md
      - Describe your plant: plants.md
      - Model a real site: site.md
      - Add intraday auctions and reserves: stacking.md
      - Trade a day, gate by gate: trading-day.md
      - Read your files: data.md
      - Fetch open data: fetching.md
      - Choose capacities: sizing.md
      - Share profit: sharing.md
      - Get one number to cite: suite.md
      - Run sweeps: sweeps.md
      - Save and compare reports: reports.md
      - Add an asset or a rule: extending.md
      - Upgrade to 0.2.0: upgrading.md
      - Contribute: repository/CONTRIBUTING.md
  - Explanation:
      - Scores: scores.md
      - Results: results.md
      - Limits: limits.md
      - Architecture: architecture.md
      - Performance: performance.md
      - The five papers:
          - Checks and verdicts: papers.md
          - wind-pv: models/wind-pv.md
          - wind-csp: models/wind-csp.md
          - wind-solar-pumped: models/wind-solar-pumped.md
          - wind-hydro: models/wind-hydro.md
          - hydro-smelter: models/hydro-smelter.md
  - Reference:
      - Commands: api.md
      - API: reference.md
      - Environments: environments.md
      - Bundled data: bundled-data.md
      - Glossary: glossary.md
