site_name: rydparity
site_description: Four-body Rydberg gates, circuits and parity QAOA, compiled for a neutral-atom lab
# The pages open straight from disk, and ask no other host for a font or a script.
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 3
extra_css: [site.css]
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
watch: [src, README.md, CHANGELOG.md, CONTRIBUTING.md, examples]

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - Start here:
      - concepts.md
      - first-run.md
  - Describe my lab:
      - profiles.md
      - fixed-atoms.md
      - noise.md
      - validation.md
  - Get, measure and tune a gate:
      - gates.md
      - tuning.md
      - gate-errors.md
      - pulse-design.md
      - two-pause.md
  - Drive my instruments:
      - instruments.md
      - machines.md
  - Run a circuit:
      - circuits.md
      - checks.md
      - emulation.md
  - Solve a problem:
      - tutorial.md
      - notebook.md
      - problems.md
      - layouts.md
      - forecast.md
      - encoded.md
      - solving.md
  - Look things up:
      - conventions.md
      - limits.md
      - formats.md
      - api.md
      - reference.md
      - benchmarks.md
      - paper.md
  - The project:
      - changelog.md
      - contributing.md
      - architecture.md

markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            allow_inspection: false
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, returns_multiple_items: false}
            extensions: ["docs/site_hooks.py:Doctests"]
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            line_length: 90
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
