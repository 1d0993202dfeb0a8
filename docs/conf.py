"""Sphinx settings. Build with: sphinx-build -W docs docs/_build"""

import sys
from pathlib import Path

import spherepam

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "spherepam"
author = "The spherepam developers"
release = spherepam.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "reference",
]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
reference_sections = {
    "Solving": ["driver", "second_order"],
    "Problems": ["problem", "autodiff"],
    "Tensors": ["tensors"],
    "Manifolds": ["manifolds"],
    "Certifying and comparing": ["certification", "comparison", "collection"],
    "Condensates": ["bec"],
    "Parts for methods and matrices": ["solvers", "linalg"],
}

html_theme = "furo"
html_title = "spherepam"
html_show_copyright = False
