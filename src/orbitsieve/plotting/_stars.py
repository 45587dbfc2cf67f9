"""The stars of a result where they start: in (vR, vphi), and in (Lz, E)."""

import numpy as np

from orbitsieve._errors import InputError, choices
from orbitsieve._files import PathLike
from orbitsieve.geometry._views import Axis, Scatter
from orbitsieve.integrator._screening import angular_momentum
from orbitsieve.io.results._large import some_results
from orbitsieve.io.results._result import Result, own_columns, sheet_of_result
from orbitsieve.io.results._result_file import starting_points
from orbitsieve.plotting._frequency_map import draw_scatter
from orbitsieve.plotting._style import Axes

_CLOCKWISE = 0.75  # the share of the stars from which the disc's rotation is drawn as positive


def star_maps(result: Result) -> dict[str, Scatter]:
    orbits, maps = starting_points(result), {}
    with np.errstate(all="ignore"):
        R, Lz = np.hypot(*orbits[:, :2].T), angular_momentum(orbits)
        outward = np.sum(orbits[:, :2] * orbits[:, 3:5], axis=1) / R
        minus = "-" if np.sum(Lz < 0) > _CLOCKWISE * np.isfinite(Lz).sum() else ""
        Lz *= -1 if minus else 1
        axes = Axis("v_R", "km/s"), Axis(rf"{minus}v_\phi", "km/s")
        maps["velocities"] = Scatter(
            "Velocities at the start", *axes, np.array([outward, Lz / R]), {}
        )
    if np.isfinite(result["E"]).any():
        axes = Axis(f"{minus}L_z", "kpc km/s"), Axis("E", "km²/s²")
        maps["integrals"] = Scatter(
            "Lz and energy at the start", *axes, np.array([Lz, result["E"]]), {}
        )
    return maps


def capture_maps(result: Result) -> dict[str, Scatter]:
    """Return when the resonances caught their orbits, if any did so within a stated time."""
    columns = sheet_of_result(result).columns
    if "captured_at" not in own_columns(sheet_of_result(result)):
        return {}
    points = np.array([columns["captured_at"], angular_momentum(starting_points(result))])
    axes = (
        Axis(r"\mathrm{captured\ at}\ t", "Gyr"),
        Axis(r"L_z\ \mathrm{at\ the\ start}", "kpc km/s"),
    )
    return {"captures": Scatter("Captures against time", *axes, points, {})}


def plot_stars(
    results: Result | PathLike,
    plane: str = "velocities",
    *,
    by: str = "class",
    ax: Axes | None = None,
) -> Axes:
    """Draw the stars where they start, as papers do. A clockwise disc's signs are reversed.

    Parameters
    ----------
    results : Result or path
        What `classify` returned, or the file that it wrote.
    plane : {"velocities", "integrals"}
        (vR, vphi), or (Lz, E).
    by : {"class", "resonance"}
        What the colours show. The seven commonest resonances each have their own, and a star
        whose name is weak is hollow.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    """
    result = some_results(results)
    sheet = sheet_of_result(result)
    if "E" not in sheet.columns:
        raise InputError(f"{sheet.source} came from traces, which hold no stars to draw")
    if plane not in (maps := star_maps(result)) and plane == "integrals":
        raise InputError(f"{sheet.source} came from paths, with no energy; draw the velocities")
    if plane not in maps:
        raise InputError(f"{sheet.source} has no plane {plane!r}; {choices(plane, maps)}")
    return draw_scatter(result, maps[plane], ax, by)
