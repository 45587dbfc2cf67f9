"""Write the page that says which option works with what, from the table in the code."""

from pathlib import Path

from orbitsieve._support import LIMITS, Way, flag_of, limit_on

PAGE = Path(__file__).with_suffix(".md")
COLUMNS = {
    "Long run": Way.STARTS | Way.LONG_RUN | Way.AXISYMMETRIC,
    "Long run, bar": Way.STARTS | Way.LONG_RUN | Way.BAR,
    "Duration": Way.STARTS | Way.DURATION | Way.AXISYMMETRIC,
    "Duration, bar": Way.STARTS | Way.DURATION | Way.BAR,
    "Changing": Way.STARTS | Way.DURATION | Way.BAR | Way.CHANGING,
    "Paths": Way.PATHS,
    "Sections": Way.SECTIONS,
}
INTRODUCTION = """# Which option works with what

`classify` takes orbits from three sources: initial conditions, paths (`--tracks`) and sections
(`--traces`). Initial conditions are followed over [the long run or a duration](choosing.md), in a
galaxy that is axisymmetric, has a bar, or changes.

Any option that is not in this table works with all of them. That includes `--resume`,
`--scheduler`, `--threads`, `--model`, `--columns`, `--weights`, `--alpha` and `--credibility`.
A number stands for a reason below. The option is then refused, or if the number is in brackets,
you are warned that it has no effect.
"""


def page() -> str:
    rows: dict[tuple[str, ...], list[str]] = {}
    for option in dict.fromkeys(option for limit in LIMITS for option in limit.options):
        limits = (limit_on(option, way) for way in COLUMNS.values())
        cells = tuple(
            ("({})" if own.idle else "{}").format(LIMITS.index(own) + 1) if own else "yes"
            for own in limits
        )
        rows.setdefault(cells, []).append(f"`{flag_of(option)}`")
    table = [["Option", *COLUMNS], ["---"] * (len(COLUMNS) + 1)]
    table += [[", ".join(flags), *cells] for cells, flags in rows.items()]
    lines = ["| " + " | ".join(cells) + " |" for cells in table]
    reasons = [f"{n}. {own.reason[0].upper()}{own.reason[1:]}." for n, own in enumerate(LIMITS, 1)]
    return "\n".join([INTRODUCTION, *lines, "", *reasons, ""])


if __name__ == "__main__":
    PAGE.write_text(page())
