# mkdocs build -f docs/site/mkdocs.yml, or `serve` in place of `build`
site_name: fastbgvcf
docs_dir: ..
site_dir: ../../build/site
use_directory_urls: false
strict: true
validation:
  anchors: warn
  unrecognized_links: warn
theme:
  name: readthedocs
  highlightjs: false
hooks: [pages.py]
markdown_extensions: [pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            extensions: [docstrings.py]
            docstring_style: null
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            members_order: [__all__, source]
            merge_init_into_class: true
            separate_signature: true
            show_root_toc_entry: false
            show_source: false
