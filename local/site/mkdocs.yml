# The manual as a site, which `make docs` builds. hooks.py adds the pages and the navigation.
site_name: meetrec
docs_dir: static
site_dir: ../../build/site
strict: true
use_directory_urls: false
hooks: [hooks.py]
watch: [../../README.md, ../../docs, ../../egs]
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the network
  navigation_depth: 2
extra_css: [manual.css]
markdown_extensions:
  - toc: {permalink: "#"}
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
