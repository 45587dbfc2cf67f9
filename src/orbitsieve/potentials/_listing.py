"""The families and models that are built in, and the rotation curve of any potential."""

import inspect
import textwrap
from typing import Any

import numpy as np

from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._changing import as_changing
from orbitsieve.potentials._circular import circular_speed
from orbitsieve.potentials._spec import FAMILIES
from orbitsieve.potentials.families._family import UNITS_NOTE
from orbitsieve.potentials.families._milky_way import MILKY_WAYS

_RADII = (0.1, 0.2, 0.5, 1, 2, 3, 5, 8, 10, 15, 20, 30, 50, 100, 200)


def built_in() -> dict[str, Any]:
    """Return every family and model as plain values, ready for JSON."""

    def described(source: Any) -> str:
        own = (inspect.getdoc(source) or "").removesuffix(UNITS_NOTE)
        return " ".join(own.replace("`", "").split())

    families = {
        name: {
            "description": described(family),
            "parameters": {
                p.name: {"default": p.default, "unit": p.metadata["unit"]}
                for p in family._parameters()
            },
        }
        for name, family in FAMILIES.items()
    }
    models = {
        name: {"description": described(make), "components": _specs(make())}
        for name, make in MILKY_WAYS.items()
    }
    return {"families": families, "models": models}


def built_in_text(listing: dict[str, Any]) -> str:
    def entry(title: str, description: str, *details: str) -> list[str]:
        indent: dict[str, Any] = {"initial_indent": "    ", "subsequent_indent": "    "}
        return [title, *textwrap.wrap(description, 96, **indent), *(f"      {d}" for d in details)]

    def setting(name: str, default: Any, unit: str | None) -> str:
        value = (
            ""
            if default is None
            else f"={default:g}"
            if isinstance(default, float)
            else f"={default}"
        )
        return name + value + (f" [{unit}]" if unit else "")

    lines = ["Families, with their defaults. Without units G = 1; join several with +.", ""]
    for name, family in listing["families"].items():
        settings = ", ".join(setting(key, **rules) for key, rules in family["parameters"].items())
        lines += entry(f"{name}: {settings}", family["description"])
    lines += ["", "Models of the Milky Way", ""]
    for name, model in listing["models"].items():
        lines += entry(name, model["description"], *model["components"])
    return "\n".join(lines)


def rotation_curve(potential: Potential) -> dict[str, Any]:
    """Return a potential's components, and its circular and escape speeds in the plane."""
    R = np.array(_RADII, float)
    with np.errstate(invalid="ignore"):
        escape = np.sqrt(2 * (potential._escape_energy - potential.potential(R, 0.0)))
    speeds = {"circular_speed": circular_speed(potential, R), "escape_speed": escape}
    return {
        "physical": potential.physical,
        "components": _specs(potential),
        "R": R.tolist(),
        **{k: [v if np.isfinite(v) else None for v in row.tolist()] for k, row in speeds.items()},
    }


def rotation_curve_text(curve: dict[str, Any]) -> str:
    length, speed = (" [kpc]", " [km/s]") if curve["physical"] else ("", "")
    rows = [[f"R{length}", f"circular{speed}", f"escape{speed}"]]
    for row in zip(curve["R"], curve["circular_speed"], curve["escape_speed"], strict=True):
        rows.append(["none" if value is None else f"{value:.5g}" for value in row])
    table = ("".join(f"{cell:>17}" for cell in row) for row in rows)
    return "\n".join([*curve["components"], "" if curve["physical"] else "(G = 1)", *table])


def title_of(potential: Potential) -> str:
    """Return a short name: that of a built-in model in it, and the families of the rest."""
    bodies = (own for part in potential._components for own in as_changing(part).body._components)
    parts, names = [part for part in bodies if part._pattern is None], []
    for name, make in MILKY_WAYS.items():
        own = [as_changing(part).body for part in make()._components if part._pattern is None]
        if all(part in parts for part in own):
            parts, names = [part for part in parts if part not in own], [name]
    title = " + ".join([*names, *(part.spec.partition(":")[0].strip("<>") for part in parts)])
    return title.replace("+ lmc", "+ LMC") + ", which changes" * (not potential._steady)


def _specs(potential: Potential) -> list[str]:
    return [part.spec for part in potential._components]
