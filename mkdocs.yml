site_name: latentalpha
use_directory_urls: false  # so that the built pages open from disk too
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [site.css]
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.superfences: { relaxed_headers: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/hooks.py:DeclaredOptions]
            preload_modules: [market, agents, simulator]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            inherited_members: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
nav:
  - index.md
  - Guides:
      - guides/score-an-agent.md
      - guides/work-an-order.md
      - guides/review-your-orders.md
      - guides/test-a-strategy.md
      - guides/trade-several-instruments.md
      - guides/from-other-backtesters.md
      - guides/backtest-and-live.md
  - Method:
      - model.md
      - comparing.md
      - orders.md
      - planning.md
      - auctions.md
      - book.md
      - reactive-book.md
      - signals.md
      - backtesting.md
      - reviewing.md
      - profit.md
      - calibrating.md
      - paper.md
      - performance.md
  - Reference:
      - glossary.md
      - upgrading.md
      - data.md
      - order-tables.md
      - instruments.md
      - agents.md
      - scenarios.md
      - reports.md
      - live.md
      - protocol.md
      - gymnasium.md
      - custom-models.md
      - reliability.md
      - reference.md
      - architecture.md
