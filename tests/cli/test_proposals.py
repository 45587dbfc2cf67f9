"""A message that proposes an option is tried with that option, and the result is right."""

import ast
import re
import shlex
from pathlib import Path
from string import Template
from typing import NamedTuple

import faulty_files
import numpy as np
import pytest
from conftest import ROOT
from snapshots import OWN_UNITS
from ways import BAR, HALO, SLOWING, SPEED, STEADY

import orbitsieve

pytestmark = pytest.mark.slow


WORDS = {"HALO": HALO, "BAR": BAR, "STEADY": STEADY, "SLOWING": SLOWING, "OWN_UNITS": OWN_UNITS}
WORDS |= {
    "IN_HALO": f"--potential {HALO} --duration 3",
    "IN_BAR": f"--potential {STEADY} --duration 3",
    "SPEED": f"--pattern-speed {SPEED}",
    "OWN_GRAVITY": "--potential self -n 4 --seed 1",
    "SNAPSHOT": f"--potential {HALO} --duration 3 --centre 500,400,300 --centre-velocity 0,0,0 "
    "--radius 99 --pole 0,0,1 --particles stars",
}


class Case(NamedTuple):
    says: str
    given: str
    follow: str
    right: str = ""

    @property
    def phrases(self):
        return [phrase.strip('"') for phrase in self.says.split(" | ")]


def read_cases():
    text = Template(Path(__file__).with_name("proposals.txt").read_text()).substitute(WORDS)
    blocks = (block.splitlines() for block in text.split("\n\n") if not block.startswith("#"))
    return [Case(**dict(line.split(maxsplit=1) for line in block)) for block in blocks]


CASES = read_cases()


def is_in(phrase, said):
    return re.search(".+".join(map(re.escape, phrase.split("{}"))), said)


def following(case, said):
    old, changes, new = case.follow.partition("=>")
    if not changes and not old.startswith("+"):
        assert set(re.findall(r"--[a-z-]+", said)) & set(old.split())
        return old
    new = new if changes else old[1:]
    for word in re.sub(r"<.*?>|\{.*\}", " ", new).split():
        assert word in said
    new = re.sub(r"\{(.*)\}", lambda pattern: re.search(pattern[1], said)[1], new)
    new = re.sub("[<>]", "", new).strip()
    assert not changes or case.given.count(old.strip()) == 1
    return case.given.replace(old.strip(), new) if changes else f"{case.given} {new}"


@pytest.fixture
def run(cli):
    written = set()

    def ran(commands):
        for name in set(re.findall(r"[\w-]+\.[a-z]\w+", commands)) - written:
            if name in faulty_files.TABLES or name in faulty_files.OTHERS:
                faulty_files.write(name)
                written.add(name)
        return [cli(*shlex.split(words)) for words in commands.split(" && ")][-1]

    return ran


def outcome(run, command):
    """Return what was printed, and the words and the numbers that must be right."""
    if not command.startswith("classify"):
        ran = run(f"{command} --json")
        return ran.err, ran.json["simulation" if "self" in command else "listed"], []
    output = (re.findall(r"-o (\S+)", command) or ["found.ecsv"])[0]
    ran = run(f"{command} -o {output}".replace(f"-o {output} ", "", 1))
    assert ran.code == 0, ran.err
    found = orbitsieve.read_results(output)
    numbers = [found.xi.trapped.mean, found.xi.trapped.error.total]
    if found.orbits is not None:
        numbers += [*found.orbits.ravel(), *found["Lz"]]
    names = [name for name in ("label", "resonance") if name in found.table.colnames]
    return ran.out + ran.err, [found[name].tolist() for name in names], numbers


@pytest.fixture(scope="module")
def right_outcomes():
    return {}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.says)
def test_what_a_message_proposes_works(run, case, right_outcomes):
    first = run(case.given)
    said, phrases = first.out + first.err, case.phrases
    assert all(is_in(phrase, said) for phrase in phrases), said
    mended = following(case, said)
    if case.right:
        said, words, numbers = outcome(run, mended)
        if case.right not in right_outcomes:
            right_outcomes[case.right] = outcome(run, case.right)
        _, right_words, right_numbers = right_outcomes[case.right]
        np.testing.assert_allclose(numbers, right_numbers, rtol=1e-4, atol=0.02)
        assert words == right_words
    else:
        ran = run(mended)
        assert ran.code == 0, ran.err
        said = ran.out + ran.err
    assert not is_in(phrases[0], said)


def texts_in(tree):
    """Yield the strings that a user may be shown, but for docstrings and the options' own help."""
    declares = isinstance(tree, ast.Call) and "option" in ast.unparse(tree.func).split(".")[-1]
    if declares or (isinstance(tree, ast.Expr) and isinstance(tree.value, ast.Constant)):
        return
    if isinstance(tree, ast.JoinedStr):
        yield "".join(
            getattr(part, "value", "") if isinstance(part, ast.Constant) else "{}"
            for part in tree.values
        )
    elif isinstance(tree, ast.Constant):
        yield str(tree.value)
    else:
        for child in ast.iter_child_nodes(tree):
            yield from texts_in(child)


# These need a fault of the machine, another package or a browser. Their tests hold these words.
TRIED_ELSEWHERE = [
    "a worker process was killed",
    "was damaged; run again with --resume",
    "The checkpoint is kept",
    "go on from here with --resume",
    "nothing is given to vary",
    "Agama's are not kpc and km/s",
    "is time-dependent in its size",
    "with a higher --max-crossings",
    "A longer --duration shows slower chaos",
    "A longer --duration would show whether",
    "--only uses the recipe alone",
    "have no effect without --labels",
    "that part needs",
    "a stopping rule needs",
]


def test_every_message_that_names_an_option_is_tried():
    messages = {
        text
        for path in Path(orbitsieve.__file__).parent.rglob("*.py")
        for text in texts_in(ast.parse(path.read_text()))
        if re.search(r"--[a-z]", text) and not re.fullmatch(r" ?(with |\{\} )?--\S+ ?", text)
    }
    tests = "".join(p.read_text() for p in ROOT.glob("tests/*/*.py") if p != Path(__file__))
    assert [phrase for phrase in TRIED_ELSEWHERE if phrase not in tests] == []
    untried = set(messages)
    for phrase in TRIED_ELSEWHERE + [own for case in CASES for own in case.phrases]:
        holders = {text for text in messages if phrase in text}
        untried -= holders if len(holders) == 1 else {phrase}
    assert len(messages) > 150
    assert sorted(untried) == []
