"""Running a page of the manual, and comparing what it shows with what happens."""

import doctest
import re
import runpy
import shlex
import shutil
from unittest import mock

from conftest import ROOT

NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?")
# An orbit at the edge of chaos can change its class with round-off, and so with the processor.
COUNTED = re.compile(r"^xi_|^\[\d|counted|^status:|^particle noise|\(0\.\d+ to ")
ORBITS_THAT_MAY_CHANGE = 2


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def is_near(shown, found, orbits):
    """Numbers agree to 1% and their last digit; a count or a share, to within a few `orbits`."""
    expected, value = (float(number.replace(",", "")) for number in (shown, found))
    digits, _, exponent = shown.partition("e")
    last_digit = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    if "." not in shown:
        return abs(value - expected) <= ORBITS_THAT_MAY_CHANGE * bool(orbits)
    shift = ORBITS_THAT_MAY_CHANGE / orbits if orbits else 0.01 * abs(expected)
    return abs(value - expected) <= 1.2 * shift + last_digit


def is_same_line(shown, found, orbits):
    def words(line):
        return NUMBER.sub("#", line).replace("+#", "#").split()

    counted = orbits if COUNTED.search(shown) else None
    pairs = zip(NUMBER.findall(shown), NUMBER.findall(found), strict=True)
    return words(shown) == words(found) and all(is_near(a, b, counted) for a, b in pairs)


def shows(shown, found):
    """Whether the lines that a page shows are in the output, in order. `...` stands for others."""
    total = re.search(r"([\d,]+) orbits counted|^ *\S+ to \S+ +(\d+) ", found, re.M)
    orbits = total and int((total[1] or total[2]).replace(",", ""))
    lines = iter(found.splitlines())
    wanted = (line for line in shown.splitlines() if line.strip() not in ("", "..."))
    return all(any(is_same_line(line, other, orbits) for other in lines) for line in wanted)


class Checker(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        """Only an example that leaves lines out is compared within a tolerance."""
        if "..." in want.splitlines():
            return shows(want, got)
        return super().check_output(want, got, doctest.NORMALIZE_WHITESPACE)


# A script that prints no number to be checked is run on a coarser grid.
SMALLER = {"examples/solar_neighbourhood.py": ["solar-neighbourhood.png", "10"]}


def run_page(page, cli):
    """Run the `console` and `pycon` blocks. `sh` blocks install, repeat others or take minutes."""
    shutil.copytree(ROOT / "examples", "examples")
    for block in blocks(page, "console"):
        for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.M):
            program, *arguments = shlex.split(command)
            if program == "python":
                with mock.patch("sys.argv", arguments + SMALLER.get(arguments[0], [])):
                    runpy.run_path(arguments[0], run_name="__main__")
                continue
            outcome = cli(*arguments)
            assert outcome.code == 0, outcome.err
            assert shows(shown, outcome.err + outcome.out), outcome.err + outcome.out
    code = "\n".join(blocks(page, "pycon"))
    session = doctest.DocTestParser().get_doctest(code, {}, page.name, None, 0)
    assert doctest.DocTestRunner(Checker(), verbose=False).run(session).failed == 0
