site_name: ocgen
site_description: A compiler for optimal control
site_dir: site
strict: true
use_directory_urls: false # so that the site also opens from a folder
theme:
  name: readthedocs
  navigation_depth: 2
plugins:
  - search
hooks:
  - scripts/site_pages.py # the home page, the navigation, and pages for the sources
exclude_docs: "*.py"
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
