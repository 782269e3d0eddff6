"""The site that `make docs` builds."""

from docutils import nodes
from latex2mathml.converter import convert

import rank1

project = "rank1"
author = copyright = "The rank1 developers"
release = rank1.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

smartquotes = False  # a prime is a transpose
default_role = "py:obj"
autodoc_default_options = {
    "members": True,
    "undoc-members": True,
    "inherited-members": "BaseException, Protocol",
}
autodoc_member_order = "groupwise"
autodoc_typehints = "none"  # the docstrings give shapes, which say more
napoleon_use_param = napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_copy_source = False


def write_mathml(translator, node):
    """Browsers draw MathML themselves, so the site needs no script from the network."""
    is_block = isinstance(node, nodes.math_block)
    markup = convert(node.astext(), display="block" if is_block else "inline")
    translator.body.append(f"<p>{markup}</p>" if is_block else markup)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
