"""The manual as a site: sphinx-build -W docs build/site"""

import re
from typing import Any

from docutils.nodes import SkipNode
from latex2mathml.converter import convert

import orbitsieve

project, author, release = "orbitsieve", "The orbitsieve developers", orbitsieve.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
html_theme, html_title, html_show_copyright = "furo", f"orbitsieve {release}", False
myst_heading_anchors = 3  # so that a link to a heading works here as it does in the repository
myst_enable_extensions = ["dollarmath"]  # which the repository's pages show as mathematics too
html_static_path, html_css_files = ["style.css", "tables.js"], ["style.css"]
html_js_files, html_math_renderer = ["tables.js"], "mathml"
default_role, smartquotes = "code", False  # which would turn the -- of an option into a dash

# The docstrings say what each argument may be, more plainly than its annotation does.
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "imported-members": True}
autodoc_member_order = "bysource"
orbitsieve.__all__.sort(key=lambda name: (name[0].isupper(), name))  # the functions come first
# Our docstrings often describe several names at once, which only this style keeps.
napoleon_use_param, napoleon_custom_sections = False, [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"


def keep_bars(app: Any, what: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    """In our docstrings |z| is an absolute value, and not a substitution."""
    lines[:] = (line.replace("|", r"\|") for line in lines)


def hide_constructor(app: Any, what: str, name: str, item: Any, *rest: Any) -> Any:
    """A class that lists its attributes is returned by a function, and not made by users."""
    return ("", None) if what == "class" and "Attributes\n" in (item.__doc__ or "") else None


def write_formula(writer: Any, formula: Any) -> None:
    """A browser sets MathML itself, so the site needs no network."""
    display = "inline" if formula.tagname == "math" else "block"
    writer.body.append(convert(formula.astext(), display=display))
    raise SkipNode


def index_terms(app: Any, page: str, source: list[str]) -> None:
    """Make the glossary's table a true glossary, whose terms a search finds first."""
    if page == "glossary":
        rows = re.findall(r"^\| (.+?) \| (.+) \|$", source[0], re.MULTILINE)[2:]
        entries = ("\n".join(terms.split(", ")) + f"\n  {text}\n" for terms, text in rows)
        source[0] = "\n".join([source[0].partition("|")[0], "```{glossary}", *entries, "```"])


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
    app.connect("source-read", index_terms)
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("autodoc-process-signature", hide_constructor)
