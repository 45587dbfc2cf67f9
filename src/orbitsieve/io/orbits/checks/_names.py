"""What a column's name leaves open, and what its values only hint at."""

import re

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve.io.orbits._axes import HELIOCENTRIC
from orbitsieve.io.orbits._columns import Layout
from orbitsieve.io.orbits._names import GROUP_OF, Fit, is_uvw, rank
from orbitsieve.io.orbits._rest import names_a_standard
from orbitsieve.io.orbits.checks._rivals import is_extinction
from orbitsieve.io.orbits.checks._trial import Trial, Unsettled, middle
from orbitsieve.io.tables._sheet import Sheet, bare_name

_MANY = 10
# astropy's names for a motion in longitude that lacks the cosine, which others use for one with it.
_BARE_MOTIONS = {"pmra": ("pm_ra", "pmra_nocos", "dec"), "pm_l_cosb": ("pm_l", "pm_l_nocos", "b")}
_ASTROPY_NAMES = {"ra", "dec", "l", "b", "distance", "pm_dec", "pm_b", "radial_velocity"}
_SKY_WORDS = re.compile(r"(?i)\b(ra|dec|glon|glat|pm_?ra|parallax|plx|mas|deg|heliocentric|phi)\b")


def check_recorded_frame(sheet: Sheet, layout: Layout) -> None:
    """Refuse the columns of a SkyCoord whose frame is not the one that their names suggest."""
    fitting = ("icrs", "fk5", "galactic") if layout.on_sky else ("galactocentric",)
    if sheet.frame not in (None, *fitting) and layout.axes is None:
        raise InputError(
            f"{sheet.source} is in astropy's frame {sheet.frame}; transform it to spherical ICRS "
            "or to Galactocentric coordinates first"
        )


def check_standard_of_rest(trial: Trial, layout: Layout) -> None:
    """Refuse to take a motion as heliocentric if its name says otherwise, or the reverse."""
    source, motion = trial.sheet.source, trial.solar_motion
    stated = motion is not None and bool(motion.any())
    if not (layout.on_sky or (layout.axes and layout.axes.velocity.startswith(HELIOCENTRIC))):
        if stated:
            raise Unsettled(
                f"{source}: --lsr is for velocities that are measured near the Sun, and {layout} "
                "were read as Galactocentric; add --axes heliocentric, or leave it out"
            )
        return
    for role, column in layout.columns.items():
        standard, group = names_a_standard(column), GROUP_OF[role]
        if standard and group == "proper_motion":
            trial.sheet.doubt(f"{column} was taken as seen from the Sun, whatever its name says.")
        elif standard and group == "velocity" and motion is None:
            usual = "lsrk" if layout.on_sky else "lsr"
            raise Unsettled(
                f"{source}: by its name, {column} is not heliocentric; name its standard of rest, "
                f"probably with --lsr {usual if standard == 'lsr' else standard}, or --lsr none"
            )
        elif stated and group == "velocity" and re.search("(?i)hel|hrv|bary", column):
            trial.sheet.doubt(f"{column} looks heliocentric, but --lsr was applied to it.")


def settle_cosine(trial: Trial, layout: Layout) -> Layout:
    for role, (name, bare_role, latitude) in _BARE_MOTIONS.items():
        column, sheet = layout.columns.get(role, ""), trial.sheet
        if bare_name(column).lower() != name or role in trial.chosen:
            continue
        as_astropy = set(layout.columns.values()) - {name} <= _ASTROPY_NAMES
        as_astropy &= all(layout.units.values())
        if not (sheet.frame or (sheet.by_astropy and as_astropy)):
            sheet.doubt(
                f"{column} was taken to include cos({latitude}), though astropy's does not; "
                f"if it lacks it, give --columns {bare_role}={column}."
            )
            continue
        note = f"{column} was taken to lack cos({latitude}), as in astropy, which wrote the table"
        if sheet.frame:
            sheet.notes.append(f"{note}.")
        else:
            sheet.doubt(f"{note}; if it includes it, give --columns {role}={column}.")
        renamed = [bare_role if each == role else each for each in layout.columns]
        columns = dict(zip(renamed, layout.columns.values(), strict=True))
        return Layout(columns, dict(zip(renamed, layout.units.values(), strict=True)))
    return layout


def check_unnamed(trial: Trial, layout: Layout) -> None:
    """Refuse to take six unnamed columns as x to vz if they look like a place on the sky."""
    sheet = trial.sheet
    if sheet.headerless is None or trial.chosen or layout.axes is not None:
        return
    first, second, third = trial.orbits(layout)[:, :3].T
    with np.errstate(invalid="ignore"):
        impossible = (first < 0) | (first > 360) | (np.abs(second) > 90) | (third <= 0)
    if _SKY_WORDS.search(sheet.headerless) or (not impossible.any() and middle(first) > 30):
        raise Unsettled(
            f"{sheet.source} has no header, and may not hold x, y, z, vx, vy, vz; number its "
            "columns as they are, such as --columns ra=1,dec=2,distance=3,pmra=4,pmdec=5,"
            "radial_velocity=6 or --columns x=1,y=2,z=3,vx=4,vy=5,vz=6"
        )


def check_magnitudes(trial: Trial, layout: Layout) -> None:
    """Refuse to take r or z as a coordinate if it stands among other filters' magnitudes."""
    names = set(trial.sheet.columns)
    suspects = {
        r: c
        for r in ("R", "z")
        if (c := layout.columns.get(r)) in ("r", "z") and r not in trial.chosen
    }
    if not {"g", "i"} <= names or layout.axes is not None:
        return
    band = trial.values(Layout({"x": "i"}, {"x": None}))["x"]
    for role, column in suspects.items():
        if middle(np.abs(trial.values(layout, role)[role] - band)) < 1.5 < middle(band):
            raise Unsettled(
                f"{trial.sheet.source}: beside g and i, {column} looks like a magnitude; name the "
                f"column that holds the coordinate {role} with --columns {role}=COLUMN"
            )


def note_suspicions(trial: Trial, layout: Layout) -> None:
    sheet = trial.sheet
    for role, column in layout.columns.items():
        fit = rank(role, column)
        guessed = fit and fit[0] == Fit.POSSIBLE and role not in trial.chosen
        guessed = guessed and not names_a_standard(column)
        if guessed and layout.on_sky and layout.units[role] is None and not is_uvw(column):
            sheet.doubt(f"{column} was taken as the {role}; if it is not, use --columns.")
    usable = np.isfinite(trial.orbits(layout)).all(axis=1)
    # Most stars of a survey have no velocity, and the summary counts those.
    seen = np.isfinite(trial.values(layout, "radial_velocity").get("radial_velocity", usable * 0.0))
    if usable.sum() < max(seen.sum() / 2, 1):
        sheet.doubt(
            f"{1 - usable.mean():.0%} of the rows lack a usable coordinate, and are invalid."
        )
    if not layout.on_sky:
        return
    sky = trial.values(layout)
    velocity, column = sky["radial_velocity"], layout.columns["radial_velocity"]
    if column == "Rv" and is_extinction(column, velocity) and not layout.units["radial_velocity"]:
        sheet.doubt("Rv was taken as the radial velocity, but looks like the extinction ratio.")
    longitude, latitude = ("ra", "dec") if "ra" in sky else ("l", "b")
    known = np.isfinite(sky[longitude]) & np.isfinite(sky[latitude])
    if layout.units[longitude] is not None or known.sum() < 3:
        return
    along, across, column = sky[longitude][known], sky[latitude][known], layout.columns[longitude]
    if (
        known.sum() >= _MANY
        and np.abs(along).max() <= 2 * np.pi
        and np.abs(across).max() <= np.pi / 2
    ):
        sheet.doubt(f"Every {column} is under 2 pi; if in radians, give --units angle=rad.")
    elif longitude == "ra" and along.max() <= 24 and (known.sum() >= _MANY or np.ptp(across) > 24):
        sheet.doubt(f"Every {column} is under 24; if in hours, give --units ra=hourangle.")
