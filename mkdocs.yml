site_name: specprep
site_dir: build/site
strict: true
hooks: [docs/make_site.py]
exclude_docs: "*.py"
use_directory_urls: false
theme:
  name: material
  font: false  # The site makes no requests to others.
  features: [content.code.copy, search.highlight]
markdown_extensions: [pymdownx.highlight, pymdownx.superfences, toc: { permalink: true, toc_depth: 3 }]
validation: { anchors: warn, omitted_files: warn, unrecognized_links: warn, absolute_links: warn }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python, plugins/specprep-chemometrics/src]
          options:
            docstring_style: null
            filters: ["!^_", "!^model_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            overloads_only: false
            separate_signature: true
            show_root_heading: true
            show_source: false
