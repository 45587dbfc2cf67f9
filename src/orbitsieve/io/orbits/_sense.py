"""Checking the sense in which a bar turns against that of the orbits."""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve.integrator._screening import angular_momentum
from orbitsieve.io.tables._sheet import Sheet
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._changing import figures_of
from orbitsieve.potentials._interface import (
    components,
    is_changing,
    lacks_pattern_speed,
    origin,
    stated_pattern,
)


def check_sense(
    sheet: Sheet,
    potential: Potential,
    orbits: Floats,
    on_sky: bool,
    insists: bool,
    varied: bool = False,
) -> None:
    speed, angle = stated_pattern(potential) or (0.0, 0.0)
    unit = " km/s/kpc" * potential.physical
    figures = figures_of(potential) if is_changing(potential) else []
    for name, timing, body in figures:
        own, start = timing.at_present
        if len(figures) > 1:
            sheet.notes.append(
                f"At t = 0 the pattern of the {name} rotates at {own:g}{unit}, from {start:g} "
                "degrees."
            )
        if (cause := getattr(body, "cause", "")).startswith("lopsided"):
            sheet.doubt(f"The potential is {cause}. Orbits are measured about its origin.")
        if own * getattr(components(body)[0], "pitch", 0) > 0:
            sheet.doubt("The spiral arms lead. To make them trail, change the sign of their pitch.")
    if speed > 0 and on_sky and not insists:
        mend = f"--pattern-speed -{speed:g}" + f" --bar-angle -{angle:g}" * (0 < angle < 90)
        mend = "--vary only negative speeds" if varied else mend
        raise InputError(
            f"a pattern speed of +{speed:g}{unit} turns against the Milky Way's disc, which has "
            f"Lz < 0 in our frame; give {mend}, or --counter-rotating if you mean it"
        )
    if is_changing(potential) and not speed and not lacks_pattern_speed(potential) and not angle:
        return
    if not speed:
        hint = "; give --pattern-speed to turn it, or 0 to say so"
        if lacks_pattern_speed(potential):
            sheet.doubt(f"The bar or triaxial body is at rest{hint}.")
        else:
            sheet.notes.append(f"The potential is at rest, with its x axis at {angle:g} degrees.")
        return
    momentum = angular_momentum(orbits)
    along, against = (int(np.sum(sign * speed * momentum > 0)) for sign in (1, -1))
    text = (
        f"The potential rotates at {speed:g}{unit} from an angle of {angle:g} degrees, "
        f"{'with' if along >= against else 'against'} the sample "
        f"({along:,} orbits go round with it, and {against:,} against it)."
    )
    if origin(potential).package == "galpy":
        text += " Both signs are the reverse of galpy's, whose frame is left-handed."
    if against > 2 * along and not insists:
        sheet.doubt(
            text + " If the columns are left-handed, give --axes left-handed." * (not on_sky)
        )
    else:
        sheet.notes.append(text)
    if on_sky and speed < 0 and 0 < angle % 180 < 90:
        sheet.doubt(
            f"At {angle:g} degrees the bar's near end trails the Sun; the Milky Way's leads, at "
            "about -27."
        )
