"""Sphinx's settings. `make docs` first lays the README, the manual and the notebooks out in build/manual."""

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

import radarconv

project, release = "radarconv", radarconv.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright, html_show_sourcelink = "furo", False, False
default_role = "literal"
myst_enable_extensions, myst_heading_anchors = ["html_image", "dollarmath"], 3
nb_execution_timeout, nb_execution_raise_on_error, nb_output_stderr = 300, True, "remove"
autodoc_typehints, autodoc_member_order = "none", "bysource"
autodoc_preserve_defaults = napoleon_use_ivar = True

_PAGES = ["first-day", "conventions", "sensors", "platforms", "formats", "asterix", "nmea", "time", "calibration"]
_PAGES += ["heights-and-air", "arrays-and-bistatic", "filters", "archives", "python", "reference", "mathematics"]
_PAGES += ["performance"]


def _complete(app: Sphinx, page: str, source: list[str]) -> None:
    """What only the site needs is added here, so that the pages stay plain Markdown."""
    if page == "index":
        entries = "\n".join([*(f"docs/{name}" for name in _PAGES), "docs/architecture", "notebooks/*"])
        source[0] += f"\n```{{toctree}}\n:hidden:\n:glob:\n{entries}\n```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete)
    for language in ("output", "console"):  # the shell's lexer would take a sensors file's comments for prompts
        app.add_lexer(language, TextLexer)
