"""Sphinx's settings. The manual builds with no network and no data: `make docs`."""

import re
import textwrap

import spatcop

project = "spatcop"
release = spatcop.__version__
html_title = f"spatcop {release}"
html_theme = "furo"
html_theme_options = {"light_css_variables": {"code-font-size": "75%"}}  # 100 columns fit
html_show_copyright = False

extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_heading_anchors = 3
smartquotes = False

default_role = "literal"
toc_object_entries_show_parents = "hide"
python_maximum_signature_line_length = 100
autodoc_typehints = "none"  # they name private classes
autodoc_default_options = {
    "members": True,
    "undoc-members": True,
    "special-members": "__call__",
    # Everything inherited, except from these classes of other libraries.
    "inherited-members": "BaseException, BaseEstimator, _MetadataRequester, RegressorMixin",
    "exclude-members": "set_fit_request, set_predict_request, set_score_request",
}

# Users receive these, and never make them.
_RESULTS = {
    "CrossValidation",
    "FactorFit",
    "Fit",
    "Inference",
    "Kriging",
    "Prediction",
    "Variogram",
}


def _as_rst(paragraph: str) -> str:
    if paragraph.lstrip().startswith(">>>"):
        return paragraph
    if paragraph.startswith(" "):
        return f".. code-block:: text\n\n{textwrap.indent(paragraph, ' ')}"
    return re.sub(r"(`[^`]*`)|([|*]|_(?!\w))", lambda m: m[1] or f"\\{m[2]}", paragraph)


def _read_as_plain_text(app, what, name, obj, options, lines: list[str]) -> None:
    """In a docstring an indented paragraph is a formula, and | and * are not markup."""
    lines[:] = "\n\n".join(map(_as_rst, "\n".join(lines).split("\n\n"))).split("\n")


def _hide_private_constructor(app, what, name, obj, options, signature, returns):
    return ("", None) if what == "class" and name.removeprefix("spatcop.") in _RESULTS else None


def setup(app) -> None:
    app.connect("autodoc-process-signature", _hide_private_constructor)
    app.connect("autodoc-process-docstring", _read_as_plain_text)
