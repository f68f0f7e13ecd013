"""Sphinx's settings. The source folder is the repository, so that links work in both places."""

import re

from docutils import nodes
from sphinx.addnodes import pending_xref

import mcmc_tailse

project, version = "mcmc-tailse", mcmc_tailse.__version__
author = "The mcmc-tailse developers"
project_copyright = author

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
root_doc = "docs/index"
include_patterns = ["docs/*", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_param = napoleon_use_rtype = False
myst_heading_anchors = 3
nb_execution_mode = "off"  # The tests run the notebooks.

copybutton_selector = "div:not(.highlight-text, .output) > div.highlight > pre"
copybutton_exclude = ".linenos, .gp, .go"
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = project
html_show_sourcelink = False
html_theme_options = {
    "navbar_center": [],  # The sidebar lists every page.
    "show_toc_level": 2,
    "footer_start": ["copyright"],
    "footer_end": [],
}
html_sidebars = {"**": ["globaltoc"], "docs/index": []}
html_static_path = ["static"]
html_css_files = ["site.css"]

PUBLIC = {
    name: f"{module.__name__}.{name}"
    for module in (mcmc_tailse, mcmc_tailse.plots, mcmc_tailse.regression, mcmc_tailse.tobit)
    for name in module.__all__
    if name not in ("plots", "regression", "tobit")
} | {"report": "mcmc_tailse.Report", "rule": "mcmc_tailse.FixedWidth"}
NAME = re.compile(r"(?:mt\.)?(?:plots\.)?(\w+)(\.\w+)?(?:\(.*\))?")


def link_public_names(app, doctree):
    """Link code such as `mt.summary(data)` to the reference. The pages stay plain Markdown."""
    for code in list(doctree.findall(nodes.literal)):
        match = NAME.fullmatch(code.astext())
        plain = isinstance(code.parent, nodes.paragraph) and app.env.docname != "docs/reference"
        # On their own, these are also the names of arguments, columns and commands.
        if (
            plain
            and match
            and match[1] in PUBLIC
            and match[0] not in ("rule", "report", "min_ess", "ess")
        ):
            target = PUBLIC[match[1]] + (match[2] or "")
            code.replace_self(
                pending_xref("", code.deepcopy(), refdomain="py", reftype="obj", reftarget=target)
            )


def link_across_modules(app, env, node, text):
    """Let a docstring in `plots` or `tobit` name `mcse`, which lies outside its own module."""
    target = f"mcmc_tailse.{node['reftarget']}"
    return env.domains["py"].resolve_xref(
        env, node["refdoc"], app.builder, "obj", target, node, text
    )


def setup(app):
    app.connect("missing-reference", link_across_modules)
    app.connect("doctree-read", link_public_names)
