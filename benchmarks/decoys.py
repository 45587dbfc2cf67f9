"""How often a resonance is named falsely, by decoys.

    python benchmarks/decoys.py [--seed N] [--count N]

A decoy is a ratio that is no resonance, such as 2.07 : 1. Stretching an orbit's radial phase by a
few per cent turns every relation that holds it into one. A decoy is named if it passes the whole
test, and outranks any true resonance. No reference labels are needed, so it works in any galaxy.
"""

import argparse
from collections import Counter
from dataclasses import replace

import numpy as np
from common import disc_stars, halo_stars, print_table
from published_bars import inner_stars

import orbitsieve
from orbitsieve.geometry._choosing import geometry_of
from orbitsieve.geometry._verdicts import blank_verdicts
from orbitsieve.geometry.duration._measuring import Diagnostics
from orbitsieve.integrator._duration import Duration, ready_for
from orbitsieve.integrator._following import follow_in_batches
from orbitsieve.integrator._screening import screen
from orbitsieve.pipeline._stated_time import judge_diagnostics, regimes_of

STRETCHES = (0.9431, 1.0347, 1.0683)
SLOWING = "BarredMilkyWay+rotation:pattern_speed=-35,eta=0.002,formed=-7.5,growth=6"
GALAXIES = {
    "`McMillan17`, 10 Gyr": ("McMillan17", 10),
    "`BarredMilkyWay`, 10 Gyr": ("BarredMilkyWay", 10),
    "`Hunter24`, 10 Gyr": ("Hunter24", 10),
    "A bar that grows and slows, the last 8 Gyr": (SLOWING, -8),
}


def rank(verdicts: np.ndarray, changing: bool) -> np.ndarray:
    share = np.nan_to_num(verdicts["resonant_share"])
    return share + changing * (share > 0) * np.isnan(verdicts["released_at"])


def names(spec: str, gyr: float, stars: np.ndarray) -> tuple[int, Counter, Counter]:
    """Return how many stars were judged, and how often each relation and its decoys were named."""
    duration, model = Duration(gyr, "Gyr"), orbitsieve.load_model()
    galaxy, _ = ready_for(orbitsieve.load_potential(spec), stars, np.zeros(len(stars)), duration)
    geometry, (_, regime, body) = geometry_of(galaxy), regimes_of(galaxy)[0]
    stars, judged, true, false = stars[screen(galaxy, stars) == 0], 0, Counter(), Counter()
    for _, followed in follow_in_batches(galaxy, stars, duration.times(galaxy, stars)):
        motion = geometry.motion(followed.history[~followed.failed & ~followed.ejected])
        radial, *others = motion.phases
        found = []
        for stretch in (1, *STRETCHES):
            phases = (replace(radial, turns=stretch * radial.turns), *others)
            seen = Diagnostics.of(replace(motion, phases=phases), regime)
            blank = blank_verdicts(len(motion.periods))
            found.append((judge_diagnostics(geometry, model, blank, seen, body), seen.episode))
        real, episode = found[0]
        judged += np.sum(real["label"] >= 0)
        true.update(map(tuple, episode.relation[real["resonant_share"] > 0].tolist()))
        for own, episode in found[1:]:
            won = rank(own, regime.changing) > rank(real, regime.changing)
            false.update(map(tuple, episode.relation[won & (episode.relation[:, 0] != 0)].tolist()))
    return judged, true, false


def row(title: str, stars: np.ndarray) -> list[object]:
    with np.errstate(all="ignore"):
        judged, true, false = names(*GALAXIES[title], stars)
    vertical = sum(count for (_, around, _), count in true.items() if not around)
    tries = judged * len(STRETCHES)
    shares = (max(false.values(), default=0) / tries, false.total() / tries)
    return [title, f"{judged:,}", true[0, 1, 0], vertical, *(f"{share:.2%}" for share in shares)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=301)
    parser.add_argument("--count", type=int, default=2000)
    seed, count = (options := parser.parse_args()).seed, options.count
    parts = ((disc_stars, 0.6), (inner_stars, 0.3), (halo_stars, 0.1))
    sample = np.vstack([draw(round(share * count), seed) for draw, share in parts])
    header = ["Stars", "At corotation", "Radial with vertical", "The worst decoy", "All decoys"]
    print_table(["Galaxy", *header], (row(title, sample) for title in GALAXIES))
