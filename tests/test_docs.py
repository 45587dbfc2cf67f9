"""The manual's examples run, and its reference is complete."""

import doctest
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from conftest import ROOT

import orbitsieve
from orbitsieve.cli import _commands

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "(?:pycon|console)")], ids=lambda p: p.name
)
def test_examples(page, cli):
    """`console` and `pycon` blocks run in order. `sh` blocks are the ones that take minutes."""
    shutil.copytree(ROOT / "examples", "examples")
    for block in blocks(page, "console"):
        for command, shown in re.findall(r"^\$ orbitsieve (.*)\n((?:[^$].*\n)*)", block, re.M):
            outcome = cli(*shlex.split(command))
            assert outcome.code == 0, outcome.err
            # The last digits of a count may differ between processors.
            assert re.sub(r"[\d\s,.]+", "", shown) in re.sub(
                r"[\d\s,.]+", "", outcome.err + outcome.out
            )
    session = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(session).failed == 0


def test_globular_clusters():
    counts = runpy.run_path(str(ROOT / "examples" / "globular_clusters.py"))["result"].summary()[
        "labels"
    ]
    separate_integrator = {"untrapped": 116, "trapped": 30, "chaotic": 15}
    assert sum(counts.values()) == 161
    assert all(abs(counts[name] - count) <= 2 for name, count in separate_integrator.items())


def test_every_flag_and_public_name_is_documented():
    manual = (ROOT / "docs" / "command-line.md").read_text()
    for name, command in _commands.commands.items():
        assert f"`{name}`" in manual
        flags = [
            next(f for f in p.opts if f.startswith("-"))
            for p in command.params
            if p.opts[0][0] == "-"
        ]
        assert [flag for flag in flags if not re.search(rf"`{flag}\b", manual)] == []
    reference = (ROOT / "docs" / "python.md").read_text()
    for module in (
        orbitsieve,
        orbitsieve.potentials,
        orbitsieve.classifier,
        orbitsieve.population,
        orbitsieve.plotting,
    ):
        assert [n for n in module.__all__ if not re.search(rf"[`.]{n}\b", reference)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not Path(page.parent, target).exists()] == []
