"""Sphinx's settings. The source folder is the repository, so that links work in both places."""

import mcmc_tailse

project, version = "mcmc-tailse", mcmc_tailse.__version__
author = "The mcmc-tailse developers"
project_copyright = author

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/*", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_param = napoleon_use_rtype = False
myst_heading_anchors = 3
nb_execution_mode = "off"  # The tests run the notebooks.

html_theme = "pydata_sphinx_theme"
html_title = project
html_show_sourcelink = False
html_theme_options = {"header_links_before_dropdown": 6}
html_sidebars = {
    page: [] for page in ("README", "docs/index", "docs/tutorial", "docs/contributing")
}
