"""The model card: what a model was trained on, and how it scored."""

from typing import Any

import numpy as np

from orbitsieve._labels import CLASSES, NO_LABEL
from orbitsieve.classifier._model import CHANGING, DURATION, TRACKS
from orbitsieve.geometry._choosing import GEOMETRIES
from orbitsieve.geometry._interface import Geometry
from orbitsieve.training._recipe import LabelledOrbits

_SOURCES = {
    "reference": "reference-labelled",
    "theorem": "untrapped by theorem",
}
_SCORE_TITLES = {
    "validation": "Validation potentials, kept out of the trees' fit",
    "held_out_before": "Held-out user labels, shipped model",
    "held_out_after": "Held-out user labels, model fitted without them",
}
_OF_NEIGHBOURS = (
    "the resonant angles and the tangent vector",
    "the classes of {neighbours} starts that lie {nudge:g} from each orbit",
)
# Each estimator's title, features and examples.
_OVER_TIME = {
    DURATION: ("Over a stated duration", *_OF_NEIGHBOURS),
    CHANGING: ("In bars that slow or grow, and beside spiral arms", *_OF_NEIGHBOURS),
    TRACKS: (
        "Paths from other programs",
        "the resonant angles, the drift and the section",
        "coarse, uneven, rounded and noisy paths, in the classes that their tangent vectors give",
    ),
}


def count_labels(labelled: LabelledOrbits) -> dict[str, dict[str, int]]:
    codes = {**{name: code for code, name in enumerate(CLASSES)}, "open": NO_LABEL}
    return {
        str(source): {
            name: int(np.sum((labelled.source == source) & (labelled.label == code)))
            for name, code in codes.items()
        }
        for source in np.unique(labelled.source)
    }


def _plain(text: str) -> str:
    """Return a user's text with everything that Markdown or HTML would act on made inert."""
    return "".join(c if c.isalnum() or c in " -.,'" else f"&#{ord(c)};" for c in text)


def _table(header: list[str], rows: list[list[str]]) -> list[str]:
    return ["| " + " | ".join(cells) + " |" for cells in (header, ["---"] * len(header), *rows)]


def card_part(card: dict[str, Any], geometry: Geometry) -> dict[str, Any] | None:
    key = geometry.recipe.card_key
    return card if key is None else card.get(key)


def card_markdown(card: dict[str, Any]) -> str:
    lines = [
        "# Model card",
        "",
        f"Model `{card['fingerprint']}` calls a surface of section untrapped, trapped or chaotic.",
        "An open orbit shares its weight among the classes that its labeller could not rule out.",
    ]
    for geometry in GEOMETRIES:
        if part := card_part(card, geometry):
            evidence = "trace and tangent vector" if geometry.tangent else "the trace alone"
            lines += _part_lines(geometry.title, part, evidence)
    for kind, words in _OVER_TIME.items():
        if part := card.get(kind):
            lines += _duration_lines(part, *words)
    limits = [
        "- Potentials must be mirror-symmetric in z, and in the long run steady too.",
        "- A 2:1 island is a single loop, and counts as untrapped.",
        "- Chaos that has not shown within the longest trace is missed.",
        "- The reference labeller and the features measure the same frequencies, so their",
        "  agreement on trapped against untrapped is not independent evidence. In a bar or a",
        "  triaxial halo they share the tangent vector too.",
    ]
    return "\n".join([*lines, "", "## Limits", "", *limits, ""])


def _part_lines(title: str, card: dict[str, Any], evidence: str) -> list[str]:
    labels = [
        [_SOURCES.get(source) or _plain(source), *(f"{count:,}" for count in counts.values())]
        for source, counts in card["labels"].items()
    ]
    recipe = card["recipe"]
    lines = [
        "",
        f"## {title}",
        "",
        f"orbitsieve {card['version']} fitted it with scikit-learn {card['scikit_learn']}'s",
        f"`HistGradientBoostingClassifier`, on {card['features']} features of {evidence}.",
        f"Seed {card['seed']}, recipe {recipe['version']}, {recipe['potentials']} potentials."
        if recipe
        else f"Seed {card['seed']}. Only the user's labels were fitted.",
    ]
    if "corrects" in card:
        lines.append(f"It is model `{card['corrects']}`, with trees added for the user's labels.")
    lines += ["", *_table(["Labels in the fit", *CLASSES, "open"], labels)]
    if rule := card.get("stopping"):
        lines += [
            "",
            "### Stopping rule",
            "",
            "It was fitted on the validation potentials. A trace of n crossings is settled when",
            f"its doubt is under {rule['doubt']:g} (n / 128)^{rule['growth']:g}, and under 0.01.",
            f"Chaos that shows only from 16,384 crossings keeps a doubt of {rule['late_doubt']:g}.",
        ]
    for key, heading in _SCORE_TITLES.items():
        if scores := card["scores"].get(key):
            lines += ["", f"### {heading}", "", *_score_lines(scores)]
    return lines


def _duration_lines(card: dict[str, Any], title: str, features: str, examples: str) -> list[str]:
    sure, same = card["sure"] / card["validated"], card["sure_and_same"] / max(card["sure"], 1)
    return [
        "",
        f"## {title}",
        "",
        f"orbitsieve {card['version']} fitted it with scikit-learn {card['scikit_learn']}'s",
        f"`HistGradientBoostingClassifier`, on {card['features']} features of {features}.",
        f"Seed {card['seed']}. Its {card['examples']:,} examples are reference-labelled over",
        f"random durations. They are {examples.format(**card)}.",
        "",
        f"In the validation potentials it is sure of {sure:.1%} of the examples, and {same:.2%} of",
        "those have the class that it gives.",
    ]


def _score_lines(scores: dict[str, Any]) -> list[str]:
    def share(value: float | None) -> str:
        return "-" if value is None else f"{value:.2%}"

    rows = [
        [
            name,
            *(f"{count:,}" for count in scores["confusion"][name].values()),
            *(share(scores[measure][name]) for measure in ("precision", "recall")),
        ]
        for name in CLASSES
    ]
    header = ["Label, by verdict", *CLASSES, "none", "precision", "recall"]
    return [f"{scores['errors']:,} errors in {scores['total']:,}.", "", *_table(header, rows)]
