site_name: arcwise
site_description: A neural transition-based dependency parser
site_dir: build/manual
use_directory_urls: false

theme:
  name: material
  font: false  # so that the manual fetches nothing from elsewhere
  features: [navigation.sections, content.code.copy]

hooks: [scripts/mkdocs_hooks.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/editable]  # an editable install lays the package out there
          options:
            docstring_style: google
            docstring_section_style: list
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            filters: ["!^_"]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

nav:
  - Home: index.md
  - Start:
      - Tutorial: tutorial.md
      - Choosing a model: choosing.md
      - Recipes: recipes.md
  - Parse:
      - On the command line: parsing.md
      - In Python: python.md
      - Other languages: languages.md
      - Tables and web pages: tables-and-pages.md
      - Raw text: text.md
      - Valid trees: valid-trees.md
      - Enhanced dependencies: enhanced.md
      - Searching trees: search.md
      - A web page and API: serving.md
      - Formats and limits: formats.md
  - Train:
      - Training: training.md
      - Pretrained encoders: encoders.md
      - Teachers: teachers.md
      - Several devices: scaling.md
  - Research:
      - Transition systems: systems.md
      - Baselines: baselines.md
      - Comparing: comparing.md
      - Benchmarks: benchmarks.md
  - Build on it:
      - With PyTorch: pytorch.md
      - Changing the network: changing-the-network.md
      - Architecture: architecture.md
      - Contributing: source/CONTRIBUTING.md
  - Reference:
      - Parsing: api/parsing.md
      - Sentences and scores: api/data.md
      - Training: api/training.md
      - PyTorch layers: api/layers.md
      - Transition systems: api/systems.md
      - Glossary: glossary.md
      - Bibliography: bibliography.md
