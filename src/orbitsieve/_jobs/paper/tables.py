"""The paper's three tables, with our values beside its own."""

import math
from typing import Any

from orbitsieve._jobs.paper import printed
from orbitsieve.io.results._result import Result


def orbit_table(orbits: list[printed.PaperOrbit], result: Result) -> list[dict[str, Any]]:
    return [
        {
            "orbit": orbit.name,
            **{name: getattr(orbit, name) for name in ("R", "z", "pR", "pz", "Lz")},
            "paper_E": orbit.E,
            "E": float(result["E"][row]),
            "paper_label": orbit.label,
            "label": str(result["label"][row]),
            "probability": float(result.probabilities[row].max()),
            "crossings": int(result["crossings"][row]),
        }
        for row, orbit in enumerate(orbits)
    ]


def survey_table(surveys: dict[float, Result]) -> list[dict[str, Any]]:
    rows = []
    for q, result in surveys.items():
        for name, (count, mean, std) in printed.SURVEYS[q].items():
            ours = getattr(result.xi, name)
            rows.append(
                {
                    "q": q,
                    "class": name,
                    "paper_count": count,
                    "paper_xi": mean,
                    "paper_std": std,
                    "orbits": result.xi.labelled,
                    "count": ours.count,
                    "xi": ours.mean,
                    "std": ours.std,
                    "difference_in_std": (ours.mean - mean) / math.hypot(ours.std, std),
                }
            )
    return rows


def tables_markdown(tables: dict[str, list[dict[str, Any]]]) -> str:
    orbit_header = "orbit | R | z | pR | pz | Lz | E, paper | E, ours | label, paper | label, ours"
    orbit_row = (
        "{orbit} | {R:g} | {z:g} | {pR:g} | {pz:g} | {Lz:g} | {paper_E:g} | {E:.6f} | "
        "{paper_label} | {label} ({probability:.3f})"
    )
    survey_header = "q | class | count, paper | count, ours | xi, paper | xi, ours | difference"
    survey_row = (
        "{q} | {class} | {paper_count} | {count} of {orbits} | {paper_xi:.5f} +- {paper_std:.5f} | "
        "{xi:.5f} +- {std:.5f} | {difference_in_std:+.1f} std"
    )
    lines = []
    for key, title, header, row in (
        ("table_1", "Table 1: the shifted Plummer potential", orbit_header, orbit_row),
        ("table_2", "Table 2: the Miyamoto-Nagai potential", orbit_header, orbit_row),
        ("table_3", "Table 3: the Evans surveys", survey_header, survey_row),
    ):
        rule = " | ".join(["---"] * (header.count("|") + 1))
        body = (header, rule, *(row.format(**values) for values in tables[key]))
        lines += [f"## {title}", "", *(f"| {line} |" for line in body), ""]
    slip = "The paper prints 0.0012 for the error of xi_r at q = 0.75; its formula gives 0.00045."
    return "\n".join([*lines, slip, ""])
