"""The manual as a site: sphinx-build -W docs build/site"""

from typing import Any

import orbitsieve

project, author, release = "orbitsieve", "The orbitsieve developers", orbitsieve.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
html_theme, html_title, html_show_copyright = "furo", f"orbitsieve {release}", False
myst_heading_anchors = 3  # so that a link to a heading works here as it does in the repository
myst_enable_extensions = ["dollarmath"]  # which the repository's pages show as mathematics too
html_static_path, html_css_files = ["style.css"], ["style.css"]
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


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("autodoc-process-signature", hide_constructor)
