"""Sphinx settings. Build with: sphinx-build -W doc doc/_build"""

import importlib
import pkgutil

from sphinx.util import logging
from sphinx_gallery.sorting import ExplicitOrder

import skclustsig

project = "skclustsig"
copyright = "2026, the skclustsig developers"
release = skclustsig.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "literal"

autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False
plot_include_source = True
plot_formats = ["png"]
plot_html_show_formats = False
plot_html_show_source_link = False
plot_rcparams = {"figure.constrained_layout.use": True}
plot_apply_rcparams = True
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": ExplicitOrder(
        [
            "plot_find_clusters.py",
            "plot_segments.py",
            "plot_shapes.py",
            "plot_consensus.py",
            "plot_quick_start.py",
            "*",
            "single_cell.py",  # These two are not run, and have no picture.
            "sentence_embeddings.py",
        ]
    ),
    "download_all_examples": False,
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_sourcelink = False
html_theme_options = {"navigation_with_keys": False, "header_links_before_dropdown": 7}
# These pages have no pages below them to list.
html_sidebars = {
    page: [] for page in ("quick_start", "tutorial", "glossary", "contributing")
}


def unlink_inherited(app, env, node, text):
    """Show as plain text the links into scikit-learn's manual that we inherit."""
    return text if "docstring of sklearn." in (node.source or "") else None


def check_reference(app, env):
    """Warn of each public name that the reference leaves out."""
    listed = {name.rpartition(".")[2] for name in env.domains["py"].objects}
    for module in pkgutil.iter_modules(skclustsig.__path__, "skclustsig."):
        if "._" not in module.name:
            for name in set(importlib.import_module(module.name).__all__) - listed:
                logging.getLogger(__name__).warning(f"api.rst lacks {name}.")


def setup(app):
    app.connect("env-check-consistency", check_reference)
    app.connect("missing-reference", unlink_inherited)
