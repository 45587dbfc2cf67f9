"""Measurements that can't bear an orbit: placeholders, and parallaxes that are noise."""

import numpy as np

from orbitsieve.io.orbits._columns import DISTANCES, Layout
from orbitsieve.io.orbits._names import GROUP_OF
from orbitsieve.io.orbits._sky import distance_of
from orbitsieve.io.orbits.checks._rivals import DISTANCE, rivals_of
from orbitsieve.io.orbits.checks._trial import Trial, middle
from orbitsieve.io.tables._numbers import numbers_of

_ROUND_OFF = 1e-8  # km/s or mas/yr: what a change of frame leaves of a zero
_OFTEN, _SEVERAL = 0.05, 3  # a share and a number of rows that a measured zero would not reach
_SIGNIFICANT = 5  # standard errors, below which 1 / parallax is a biased and lopsided distance


def note_poor_data(trial: Trial, layout: Layout) -> None:
    if layout.on_sky:
        _note_placeholders(trial, layout)
        _note_noisy_parallaxes(trial, layout)


def _note_placeholders(trial: Trial, layout: Layout) -> None:
    for role, values in trial.values(layout).items():
        values, column = values[np.isfinite(values)], layout.columns[role]
        if GROUP_OF[role] == "angle" or not len(values):
            continue
        zeros = np.sum(np.abs(values) < _ROUND_OFF) if role not in DISTANCES else 0
        mend = "if that is a placeholder and no measurement, those orbits mean nothing"
        if zeros == len(values):
            trial.sheet.doubt(f"{column} is 0 in every row, to round-off; {mend}.")
        elif zeros >= max(_SEVERAL, _OFTEN * len(values)):
            trial.sheet.doubt(f"{column} is often exactly 0; {mend}, so empty their cells.")
        elif len(values) >= _SEVERAL and np.ptp(values) < _ROUND_OFF:
            trial.sheet.doubt(f"{column} is the same in every row; {mend}.")


def _note_noisy_parallaxes(trial: Trial, layout: Layout) -> None:
    """Count over the whole table. A distance that only inverts a parallax is no better than it."""
    distance = distance_of(trial.values(layout, *DISTANCES))
    for source in (layout, *rivals_of(trial, layout, DISTANCE)):
        if "parallax" not in source.columns:
            continue
        if not middle(np.abs(distance * trial.values(source, "parallax")["parallax"] - 1)) < 1e-3:
            continue
        whole, column = trial.on_every_row(), source.columns["parallax"]
        parallax = whole.values(source, "parallax")["parallax"]
        with np.errstate(all="ignore"):
            significance = parallax / whole.errors(source, "parallax")
        if np.isnan(significance).all() and (ratio := whole.sheet.find("parallax_over_error")):
            significance = numbers_of(whole.sample, [ratio], strict=False)[ratio]
        if count := int(np.sum((significance < _SIGNIFICANT) | (parallax <= 0))):
            known = np.isfinite(significance).any()
            trial.sheet.doubt(
                f"{column} is {f'under {_SIGNIFICANT} sigma' if known else 'not positive'} in "
                f"{count:,} of {len(parallax):,} rows, so {'their' if known else 'the other'} "
                "distances may be noise; use better ones with --columns distance=COLUMN, or drop "
                "those rows."
            )
        return
