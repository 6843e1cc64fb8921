site_name: duckfair
site_description: Small, varied, fair samples from big tables, as DuckDB table functions.
site_dir: build/site
hooks: [scripts/site_hooks.py]
extra_css: [site.css]

theme:
  name: material
  font: false  # Nothing is fetched from elsewhere.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - tutorial.md
  - Guides:
      - guides/explore.md
      - guides/search.md
      - guides/estimate.md
      - guides/share.md
      - guides/customers.md
      - guides/split.md
      - guides/label.md
      - guides/duplicates.md
      - guides/new-rows.md
      - guides/fixture.md
      - guides/stable.md
      - guides/big-data.md
      - guides/integrations.md
  - Reference:
      - reference/sql.md
      - reference/samples.md
      - reference/quotas.md
      - reference/columns.md
      - reference/report.md
      - reference/sources.md
      - reference/python.md
      - reference/cli.md
      - reference/files.md
      - reference/installing.md
  - Explanation:
      - explanation/algorithms.md
      - explanation/guarantees.md
      - explanation/quality.md
      - explanation/performance.md
      - architecture.md
  - Project:
      - changelog.md
      - contributing.md
