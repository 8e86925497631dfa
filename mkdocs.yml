site_name: ecd
site_dir: build/site
strict: true
use_directory_urls: false  # so that the pages also open from disk, though search needs a server
exclude_docs: "*.py"
hooks: [docs/hooks.py]
validation:
  links: {anchors: warn}

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

nav:
  - Home: index.md
  - tutorial.md
  - examples.md
  - Guides:
      - cases.md
      - data.md
      - limits.md
      - commitment.md
      - storage.md
      - systems.md
      - nonconvex.md
      - loop.md
      - embedding.md
  - Reference: [api.md, cli.md, formats.md, glossary.md]
  - Background: [model.md, thesis.md, validation.md, speed.md]
  - Project: [upgrading.md, contributing.md]

markdown_extensions:
  - attr_list
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            inherited_members: true
            members_order: source
            filters: ["!^_"]
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
