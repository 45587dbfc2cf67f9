"""The one stage through which every reading of a table passes."""

from orbitsieve.io.orbits._columns import Layout
from orbitsieve.io.orbits.checks._names import (
    check_magnitudes,
    check_standard_of_rest,
    check_unnamed,
    note_suspicions,
    settle_cosine,
)
from orbitsieve.io.orbits.checks._physics import check_physics
from orbitsieve.io.orbits.checks._quality import note_poor_data
from orbitsieve.io.orbits.checks._rivals import settle_rivals
from orbitsieve.io.orbits.checks._systems import settle_systems
from orbitsieve.io.orbits.checks._trial import Trial


def checked_layout(trial: Trial, layout: Layout) -> Layout:
    """Return the reading to use, with a note for every doubt, or raise `Unsettled`."""
    if not layout.on_sky:
        check_unnamed(trial, layout)
        layout = settle_systems(trial, layout)
    if layout.on_sky:
        layout = settle_cosine(trial, settle_rivals(trial, layout))
    else:
        check_magnitudes(trial, layout)
    note_suspicions(trial, layout)
    note_poor_data(trial, layout)
    check_standard_of_rest(trial, layout)
    check_physics(trial, layout)
    return layout
