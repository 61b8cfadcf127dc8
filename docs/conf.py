"""Sphinx's settings for the site, which scripts/manual.py builds."""

from jaxbern import __version__

project, release = "jaxbern", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", "jaxbern"
html_show_copyright = False
# Without this, --flag would become a dash.
smartquotes = False
myst_heading_anchors = 3

# The docstrings give types and shapes in words, and put names in single backticks.
autodoc_typehints, default_role = "none", "code"
autodoc_member_order = "groupwise"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
