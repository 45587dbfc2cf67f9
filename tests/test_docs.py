"""The manual's examples run, and show what they say."""

import inspect
import re
import runpy
from pathlib import Path

import pytest
from conftest import ROOT
from manual import blocks, run_page, shows

import orbitsieve
from orbitsieve.cli import _commands

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# test_simulations.py runs that page, and goes on to check its results.
RUN_HERE = [p for p in PAGES if blocks(p, "(?:pycon|console)") and p.name != "simulation.md"]


@pytest.mark.slow
@pytest.mark.parametrize("page", RUN_HERE, ids=lambda page: page.name)
def test_examples(page, cli):
    run_page(page, cli)


@pytest.mark.parametrize(
    ("shown", "right"),
    [
        ("Median radius 8.20 kpc\n...\nxi_t trapped 127 0.06364", True),
        ("Median radius 8.40 kpc", False),
        ("Median speed 8.198 kpc", False),
        ("xi_t trapped 130 0.06314", False),
        ("xi_t trapped 126 0.06514", False),
        ("35 of 36 right", False),
        ("36 of 36 right\nMedian radius 8.198 kpc", False),
    ],
)
def test_a_wrong_number_in_an_example_is_noticed(shown, right):
    found = (
        "Median radius 8.198 kpc\nxi_t trapped 126 0.06314\n2,000 orbits counted\n36 of 36 right"
    )
    assert shows(shown, found) == right


def test_the_notebook_is_its_page():
    maker = runpy.run_path(str(ROOT / "docs" / "notebook.py"))
    assert maker["NOTEBOOK"].read_text() == maker["notebook"](), "run python docs/notebook.py"


def test_globular_clusters():
    counts = runpy.run_path(str(ROOT / "examples" / "globular_clusters.py"))["result"].summary()[
        "labels"
    ]
    separate_integrator = {"untrapped": 116, "trapped": 30, "chaotic": 15}
    assert sum(counts.values()) == 161
    assert all(abs(counts[name] - count) <= 2 for name, count in separate_integrator.items())


def test_every_option_and_public_name_has_text_for_the_reference():
    for command in _commands.commands.values():
        assert command.help
        assert [p.name for p in command.params if p.opts[0][0] == "-" and not p.help] == []
    reference = (ROOT / "docs" / "python.md").read_text()
    modules = ("potentials", "classifier", "population", "plotting")
    for module in (orbitsieve, *(getattr(orbitsieve, name) for name in modules)):
        assert f".. automodule:: {module.__name__}\n" in reference
        # A constant can't have a docstring of its own, so the page itself must describe it.
        generated = {
            n for n in module.__all__ if callable(item := getattr(module, n)) and item.__doc__
        }
        others = set(module.__all__) - generated
        assert [name for name in others if not re.search(rf"[`.]{name}\b", reference)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not Path(page.parent, target).exists()] == []


def public_callables():
    modules = ("potentials", "classifier", "population", "plotting")
    for module in (orbitsieve, *(getattr(orbitsieve, name) for name in modules)):
        for item in filter(callable, (getattr(module, name) for name in module.__all__)):
            # A class that lists its attributes is returned by a function, and not made by users.
            yield from [item] * ("Attributes\n" not in item.__doc__)
            own = vars(item).items() if inspect.isclass(item) else ()
            yield from (v for name, v in own if inspect.isfunction(v) and name[0] != "_")


def test_every_argument_has_a_description():
    bare = []
    for item in public_callables():
        if inspect.isclass(item) and issubclass(item, Exception):
            continue
        prose, _, sections = inspect.getdoc(item).partition("\n---")
        described = re.findall(r"^([\w*, ]+)(?: : .*)?\n {4}", sections, re.M)
        words = re.findall(r"\w+", " ".join([prose, *described, *re.findall("`.*?`", sections)]))
        own = set(inspect.signature(item).parameters) - {"self", *words}
        bare += [f"{item.__qualname__}: {name}" for name in own]
    assert bare == []
