site_name: portable
site_dir: build/site
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy, search.highlight]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.snippets: { base_path: docs, check_paths: true }
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/layout]
          options:
            extensions: [scripts/docstring_examples.py]
            docstring_options: { warnings: false }
            docstring_section_style: list
            filters: ["!^_", "^__(call|getitem)__$"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start here: index.md
  - Learn:
      - tutorial.md
      - examples/index.md
      - porting.md
      - kokkos.md
  - Write kernels:
      - launches.md
      - language.md
      - teams.md
      - safety.md
      - limits.md
  - Run them fast:
      - speed.md
      - backends.md
      - gpu.md
      - mpi.md
  - Sequences:
      - input.md
      - pairwise.md
      - kmers.md
      - multiple-lcs.md
  - The study:
      - benchmarks.md
      - experiments.md
      - results.md
  - API:
      - api/portable.md
      - api/std.md
      - api/mpi.md
      - api/algorithms.md
      - api/perf.md
  - Contribute:
      - contributing.md
      - architecture.md
