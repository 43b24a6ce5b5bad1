site_name: blendjax
site_description: Shrink energy time series to a few representative periods, and measure what that costs.

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/csv.ipynb
      - tutorials/pypsa.ipynb
      - tutorials/jax.ipynb
      - tutorials/study.ipynb
  - How-to guides:
      - how-to/choose.md
      - how-to/read.md
      - how-to/reduce.md
      - how-to/export.md
      - how-to/kernels.md
      - how-to/regret.md
      - how-to/networks.md
      - how-to/own-model.md
      - how-to/weather-years.md
      - how-to/studies.md
  - Explanation:
      - explanation/method.md
      - explanation/comparison.md
      - explanation/model.md
      - explanation/regret.md
      - explanation/guided.md
      - explanation/results.md
      - explanation/speed.md
      - explanation/paper.md
      - explanation/data.md
      - explanation/structure.md
      - explanation/compatibility.md
  - Reference:
      - reference/commands.md
      - reference/case-format.md
      - blendjax:
          - reference/reducing.md
          - reference/exports.md
          - reference/kernels.md
      - esom:
          - reference/models.md
          - reference/regret.md
          - reference/studies.md
      - reference/changelog.md

exclude_docs: /hooks/
watch: [blendjax, esom]

validation:
  nav:
    omitted_files: warn
  links:
    absolute_links: warn
    anchors: warn
    unrecognized_links: warn

theme:
  name: material
  font: false # web fonts would be loaded from Google
  icon:
    logo: material/calendar-filter
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
    - toc.follow
  palette:
    primary: blue grey
    accent: deep orange

extra_css: [css/site.css]

hooks:
  - docs/hooks/generated.py
  - docs/hooks/maths.py
  - docs/hooks/notebooks.py

markdown_extensions:
  - admonition
  - attr_list
  - pymdownx.arithmatex:
      generic: true
      tex_inline_wrap: ["", ""]
      tex_block_wrap: ["", ""]
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/name:pymdownx.superfences.fence_div_format
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search:
      separator: '[\s\-.,:;()]+' # so that `regret` finds `esom.regret`
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/hooks/docstrings.py]
            preload_modules: [blendjax]
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
              warn_unknown_params: false # `a, b: ...` describes two at once
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            line_length: 80
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
