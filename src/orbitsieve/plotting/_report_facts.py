"""The measurements that the report shows beside an orbit."""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.classifier._features import measure
from orbitsieve.classifier._points import decades
from orbitsieve.geometry.triaxial._dimension import geometry_features
from orbitsieve.geometry.triaxial._fundamentals import fundamentals
from orbitsieve.geometry.triaxial._relations import relations
from orbitsieve.geometry.triaxial._trace import FigureTrace


def section_facts(R: Floats, pR: Floats) -> list[tuple[str, str]]:
    found = measure(R[None], pR[None])
    value = {name: float(values[0]) for name, values in found.features.items()}
    turning = {name: values[0] for name, values in vars(found.rotation).items()}
    slopes = (value[f"correlation_dimension_{scale}"] for scale in range(1, 6))
    return [
        ("Correlation dimension, coarse to fine", " ".join(f"{s:.2f}" for s in slopes if s == s)),
        ("Nearest-neighbour dimension", f"{value['neighbour_dimension']:.2f}"),
        ("Thickness over size", f"{10 ** value['thickness_50']:.0e}"),
        (
            "Pieces and holes at 80 pixels",
            f"{value['components_80']:.0f} and {value['holes_80']:.0f}",
        ),
        ("Rotation number", f"{turning['number']:.9f}"),
        ("Digits on which its halves agree", f"{turning['digits']:.1f}"),
        ("Nearest unresolved fraction", f"{turning['numerator']}/{turning['denominator']}"),
        ("Distance to that fraction", f"{turning['distance']:.0e}"),
        ("Growth of a small separation", f"{10 ** value['divergence_far_90']:.3g} times"),
    ]


def figure_facts(samples: Floats, planar: bool, speed: float) -> list[tuple[str, str]]:
    R, pR, time, azimuth, Lz = samples[:, None]
    pattern = speed * time[:, -1] / time.shape[1] / (2 * np.pi)
    trace = FigureTrace(R, pR, azimuth, Lz, np.array([planar]), pattern)
    with np.errstate(all="ignore"):
        lines, value = fundamentals(trace), {k: v[0] for k, v in geometry_features(trace).items()}
        nearest = relations(lines.first, lines.second, trace.planar).likeliest()
    both = lines.first, lines.second
    slopes = (value[f"correlation_dimension_{scale}"] for scale in (1, 2, 3))
    return [
        ("Correlation dimension, coarse to fine", " ".join(f"{s:.2f}" for s in slopes)),
        ("Nearest-neighbour dimension", f"{value['neighbour_dimension']:.2f}"),
        ("Pieces", f"{value['pieces']:.0f}"),
        (
            "Two frequencies, in turns a crossing",
            "  ".join(f"{one.frequency[0]:.7f}" for one in both),
        ),
        (
            "Digits on which their halves agree",
            "  ".join(f"{-decades(one.disagreement)[0]:.1f}" for one in both),
        ),
        ("Their factors in the nearest relation", f"{nearest.first[0]}, {nearest.second[0]}"),
        ("Distance to that relation", f"{abs(nearest.slip[0]):.0e}"),
        (
            "Beat with the forced line",
            f"{lines.beat[0]:.2f}" if lines.forced[0] else "it does not lead",
        ),
    ]
