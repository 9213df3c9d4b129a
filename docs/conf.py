"""Settings of the manual. It builds offline; QMCEST_DOCS_ONLINE=1 adds outside links."""

import os

import qmcest

project = "qmcest"
author = "the qmcest developers"
copyright = f"2026, {author}"
release = qmcest.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
if os.environ.get("QMCEST_DOCS_ONLINE"):
    extensions.append("sphinx.ext.intersphinx")
    intersphinx_mapping = {
        "numpy": ("https://numpy.org/doc/stable/", None),
        "scipy": ("https://docs.scipy.org/doc/scipy/", None),
        "sklearn": ("https://scikit-learn.org/stable/", None),
    }

exclude_patterns = ["_build", "tables"]
templates_path = ["_templates"]
default_role = "literal"
autodoc_typehints = "none"
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_theme_options = {"footer_start": ["copyright"], "footer_end": []}
html_sidebars = {page: [] for page in ("benchmarks", "release_notes", "contributing")}
html_show_sourcelink = False

SECTIONS = ["basics", "controls", "pipelines", "finance", "multilevel", "samplers"]
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": "quickstart",
    "subsection_order": [f"../examples/{name}" for name in SECTIONS],
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "notebook_extensions": set(),
    "show_signature": False,
}
