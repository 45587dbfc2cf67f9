"""A galaxy's host, and the frame in which that is upright and at rest.

Orbits are followed and judged in that frame, so no verdict depends on the user's own.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve.potentials._acceleration import Acceleration
from orbitsieve.potentials._base import Potential, Sum
from orbitsieve.potentials._changing import Changing, as_changing, groups_of, host_parts
from orbitsieve.potentials._pattern import simplest, with_origin
from orbitsieve.potentials._placing import Tilt, matrix_of
from orbitsieve.potentials._vector_series import Vector, added
from orbitsieve.potentials.families._satellite import Satellite

_RADII, _NEAR_PLANE = np.geomspace(1e-3, 1e3, 25), 0.03  # where a body's flatness is measured


@dataclass(frozen=True)
class Frame:
    """The host's centre and axes, in the frame that the potential was given in."""

    centre: Vector | None = None
    tilt: Tilt | None = None

    def _offsets(self, times: Any) -> Any:
        if self.centre is None:
            return 0.0
        moments, which = np.unique(np.nan_to_num(times), return_inverse=True)
        return np.hstack([self.centre(moments), self.centre.slope(moments)])[which]

    def into(self, orbits: Floats, times: Any) -> Floats:
        moved = orbits - self._offsets(times)
        return (moved.reshape(-1, 2, 3) @ matrix_of(self.tilt).T).reshape(-1, 6)

    def out_of(self, orbits: Floats, times: Any) -> Floats:
        turned = (orbits.reshape(-1, 2, 3) @ matrix_of(self.tilt)).reshape(-1, 6)
        return turned + self._offsets(times)

    def __str__(self) -> str:
        def listed(vector: Any) -> str:
            return f"({', '.join(f'{value + 0.0:.4g}' for value in np.round(vector, 10))})"

        about = [f"its centre is at {listed(self.centre(0.0))} at t = 0"] if self.centre else []
        about += [f"its pole is along {listed(self.tilt.axes[2])}"] if self.tilt else []
        return ", and ".join(about)


def satellite_in(part: Potential) -> Satellite | None:
    body = as_changing(part).body._components[0]
    return body if isinstance(body, Satellite) else None


def frame_of(whole: Potential) -> Frame | None:
    """Return None if the host is upright and at the origin. Its plane is that of its disc."""
    if whole._steady or whole._origin.settled:
        return None
    parts = [as_changing(part) for part in host_parts(whole)]
    shaped = [part for part in parts if not part.body._spherical]
    tilts = {part.timing.tilt for part in shaped}
    tilt = max(shaped, key=_flatness).timing.tilt if len(tilts) > 1 else next(iter(tilts), None)
    centre = parts[0].timing.centre
    return Frame(centre, tilt) if centre or tilt else None


def _flatness(part: Changing) -> float:
    """Return by how much its pull towards its plane exceeds a sphere's, as a speed squared."""
    radial, vertical = part.unplaced.force(_RADII, _NEAR_PLANE * _RADII)
    return float(np.nanmax(_RADII * (radial - vertical / _NEAR_PLANE)))


def in_own_frame(whole: Potential) -> Potential:
    """Return the galaxy in its host's frame, which its origin records. It may then be steady."""
    if "_own_frame" not in vars(whole):
        frame = frame_of(whole)
        vars(whole)["_own_frame"] = frame and _moved_to(whole, frame)
    return vars(whole)["_own_frame"] or whole


def _moved_to(whole: Potential, frame: Frame) -> Potential:
    matrix, centre = matrix_of(frame.tilt), frame.centre

    def moved(path: Vector | None) -> Vector | None:
        relative = added(path, centre, -1)
        return relative and relative.mapped(matrix)

    parts: list[Potential] = []
    for part in map(as_changing, whole._components):
        if isinstance(body := part.body, Acceleration):
            parts.append(replace(body, pull=body.pull.mapped(matrix)))
        elif isinstance(body, Satellite):
            state = frame.into(body._state[None], 0.0)[0]
            parts.append(body._placed(moved(body.path) if body.path else state))
        else:
            tilt = Tilt.of(matrix_of(part.timing.tilt) @ matrix.T)
            timing = replace(part.timing, centre=moved(part.timing.centre), tilt=tilt)
            parts.append(replace(part, timing=timing.straightened()))
    if centre is not None and not centre.is_line:
        if centre.has_corners:
            raise InputError(
                "the galaxy's own centre moves in straight pieces, so its speed jumps; give its "
                "path as a spline"
            )
        parts.append(Acceleration(centre.second_derivative().mapped(-matrix), whole.physical))
    return simplest(
        with_origin(Sum(tuple(parts)), whole._origin._replace(frame=frame, settled=True))
    )


def host_of(whole: Potential) -> Potential:
    """Return it alone, in its own frame: with no satellite, and no acceleration of the frame."""
    if whole._steady:
        return whole
    if "_host" not in vars(whole):
        own = in_own_frame(whole)
        parts = own._components if own._steady else host_parts(own)
        host = own if len(parts) == len(own._components) else with_origin(Sum(parts), own._origin)
        vars(whole)["_host"] = None if host is whole else host
    return vars(whole)["_host"] or whole


def is_disturbed(whole: Potential) -> bool:
    """Whether anything but its host acts on the stars."""
    return host_of(whole) is not in_own_frame(whole)


def has_steady_host(whole: Potential) -> bool:
    return simplest(host_of(whole))._steady


def has_plane(whole: Potential) -> bool:
    """Whether z = 0 is a plane of symmetry, in its own frame."""
    return not is_disturbed(whole) and host_of(whole)._mirrored


def satellites_of(ready: Potential) -> list[Sum]:
    """Return all that moves along each path. Those that are `Satellite`s must have theirs."""
    found: dict[Vector, list[Changing]] = {}
    own = {as_changing(part).timing.centre for part in host_of(ready)._components}
    for group in () if ready._steady else groups_of(ready):
        if group.timing.centre is not None and group.timing.centre not in own:
            found.setdefault(group.timing.centre, []).append(group)
    return [Sum(tuple(groups)) for groups in found.values()]


def title_of_satellite(satellite: Sum) -> str:
    return as_changing(satellite.components[0]).title or "the satellite"


def path_of(satellite: Sum) -> Any:
    return as_changing(satellite.components[0]).timing.centre
