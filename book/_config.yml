title: ucs-pandas
author: the ucs-pandas contributors
copyright: "2026"
only_build_toc_files: true
execute:
  execute_notebooks: force
  timeout: 180
  stderr_output: error
parse:
  myst_enable_extensions: [dollarmath, deflist]
sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - numpydoc
    - sphinx-mathjax-offline
  config:
    nb_execution_raise_on_error: true
    nb_merge_streams: true
    numpydoc_show_class_members: false
    autodoc_member_order: bysource
    autodoc_typehints: none
    myst_heading_anchors: 2
