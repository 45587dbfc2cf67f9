"""The model card: what a model was trained on, and how it scored."""

from typing import Any
from urllib.parse import quote

import numpy as np

from orbitsieve._labels import CLASSES, NO_LABEL
from orbitsieve.classifier._model import (
    CHANGING,
    DURATION,
    IMPORTED,
    LONG_RUN,
    QUICK,
    TRACED,
    TRACKS,
    TRIAXIAL,
    UNORDERED,
)
from orbitsieve.geometry._choosing import GEOMETRIES
from orbitsieve.geometry._interface import Geometry
from orbitsieve.training._recipe import LabelledOrbits
from orbitsieve.training._worth import GROUPS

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
ESTIMATOR_TITLES = {
    QUICK: "Axisymmetric, quick",
    TRACED: "Axisymmetric, full",
    IMPORTED: "Sections from elsewhere",
    UNORDERED: "Shuffled sections",
    TRIAXIAL: "Bars",
    DURATION: "A duration",
    CHANGING: "A galaxy that changes",
    TRACKS: "Paths",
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


def card_markdown(card: dict[str, Any], picture: str = "") -> str:
    """`picture` is the name of the file beside it that holds the reliability plots."""
    lines = [
        "# Model card",
        "",
        f"Model `{card['fingerprint']}` calls an orbit untrapped, trapped or chaotic.",
        "An open orbit shares its weight among the classes that its labeller could not rule out.",
    ]
    for geometry in GEOMETRIES:
        if part := card_part(card, geometry):
            evidence = "trace and tangent vector" if geometry.tangent else "the trace alone"
            lines += _part_lines(geometry.title, part, evidence)
    for kind, words in _OVER_TIME.items():
        if part := card.get(kind):
            lines += _duration_lines(part, *words)
    lines += _recurrence_lines(card)
    lines += _worth_lines(worths_in(card), picture)
    limits = [
        "- In the long run, potentials must be steady and mirror-symmetric in z.",
        "- A 2:1 island is a single loop, and counts as untrapped.",
        "- Chaos that has not shown within the longest trace is missed.",
        "- The reference labeller and the features measure the same frequencies, so their",
        "  agreement on trapped against untrapped is not independent evidence. In a bar or a",
        "  triaxial halo they share the tangent vector too.",
    ]
    return "\n".join([*lines, "", "## Limits", "", *limits, ""])


def _part_lines(title: str, card: dict[str, Any], evidence: str) -> list[str]:
    recipe = card["recipe"]
    lines = [
        "",
        f"## {title}",
        "",
        f"orbitsieve {card['version']} fitted it with scikit-learn {card['scikit_learn']}'s",
        f"`HistGradientBoostingClassifier`, on {card['features']} features of {evidence}.",
        f"Seed {card['seed']}, labelled set {recipe['version']}, {recipe['potentials']} potentials."
        if recipe
        else f"Seed {card['seed']}. Only the user's labels were fitted.",
    ]
    lines += _label_lines(card)
    if rule := card.get("stopping"):
        lines += [
            "",
            "### Stopping rule",
            "",
            "It was fitted on the validation potentials. A trace of n crossings is settled when",
            f"its doubt is under {rule['doubt']:g} (n / 128)^{rule['growth']:g}, and under 0.01.",
            f"Chaos that shows only from 16,384 crossings keeps a doubt of {rule['late_doubt']:g}.",
        ]
    return lines + _scored_lines(card)


def _label_lines(card: dict[str, Any]) -> list[str]:
    labels = [
        [_SOURCES.get(source) or _plain(source), *(f"{count:,}" for count in counts.values())]
        for source, counts in card.get("labels", {}).items()
    ]
    lines = ["", *_table(["Labels in the fit", *CLASSES, "open"], labels)] if labels else []
    if "corrects" in card:
        lines.insert(
            0, f"It is model `{card['corrects']}`, with trees added for the user's labels."
        )
    return lines


def _scored_lines(card: dict[str, Any]) -> list[str]:
    lines = []
    for key, heading in _SCORE_TITLES.items():
        if scores := card.get("scores", {}).get(key):
            lines += ["", f"### {heading}", "", *_score_lines(scores)]
    return lines


def _duration_lines(card: dict[str, Any], title: str, features: str, examples: str) -> list[str]:
    lines = [
        "",
        f"## {title}",
        "",
        f"orbitsieve {card['version']} fitted it with scikit-learn {card['scikit_learn']}'s",
        f"`HistGradientBoostingClassifier`, on {card['features']} features of {features}.",
    ]
    if "validated" in card:
        sure, same = card["sure"] / card["validated"], card["sure_and_same"] / max(card["sure"], 1)
        lines += [
            f"Seed {card['seed']}. Its {card['examples']:,} examples are reference-labelled over",
            f"random durations. They are {examples.format(**card)}.",
            "",
            f"In the validation potentials it is sure of {sure:.1%} of the examples, and",
            f"{same:.2%} of those have the class that it gives.",
        ]
    return lines + _label_lines(card) + _scored_lines(card)


def _recurrence_lines(card: dict[str, Any]) -> list[str]:
    parts = {ESTIMATOR_TITLES[kind]: card.get(kind, {}).get("recurrence") for kind in _OVER_TIME}
    rows = [
        [
            title,
            f"{part['examples']:,}",
            "; ".join("{:.2f} and {:.2f} ({:,})".format(*fifth) for fifth in part["fifths"]),
        ]
        for title, part in (parts | {"The long run": card.get(LONG_RUN)}).items()
        if part
    ]
    lines = [
        "",
        "## The chance of a resonance",
        "",
        "These estimators give `p_resonance`. For each fifth of its range in the validation",
        "potentials, the table has its mean, the share of the neighbours that the same resonance",
        "holds, and the number of examples.",
        "",
        *_table(["Estimator", "Examples fitted", "Stated and found"], rows),
    ]
    return lines if rows else []


def worths_in(card: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return what each estimator's learning is worth, by its title, where that was measured."""
    parts = [*(card_part(card, geometry) for geometry in GEOMETRIES), *map(card.get, _OVER_TIME)]
    found = {name: own for part in parts if part for name, own in part.get("worth", {}).items()}
    return {title: found[name] for name, title in ESTIMATOR_TITLES.items() if name in found}


def _worth_lines(worths: dict[str, dict[str, Any]], picture: str) -> list[str]:
    if not worths:
        return []
    groups = [group for group in GROUPS if any(group in own["without"] for own in worths.values())]
    beside_the_rule = [
        [
            title,
            f"{w['examples']:,}",
            f"{w['rule_errors']:.2%}",
            f"{w['errors']:.2%}",
            f"{w['loss']:.3f}",
        ]
        for title, w in worths.items()
    ]
    losses = [
        [title, f"{w['small_loss']:.3f}"]
        + [f"{w['without'][g]:.3f}" if g in w["without"] else "" for g in groups]
        for title, w in worths.items()
    ]
    return [
        "",
        "## What the learning is worth",
        "",
        "These are examples from the validation potentials. In the long run they are traces of all",
        "lengths, so many are too short to decide. Over a duration, the rule is the definition of",
        "the classes. Elsewhere it is the best threshold on one sign of chaos and one of trapping.",
        "The loss is the mean of minus the logarithm of the probability given to the right class.",
        "",
        *_table(
            ["Estimator", "Examples", "The rule's errors", "The model's", "Loss"], beside_the_rule
        ),
        "",
        "This is the loss of a small forest with all the features, and then without each group.",
        "",
        *_table(["Estimator", "All", *(f"No {group}" for group in groups)], losses),
        *(["", f"![Reliability of each estimator]({quote(picture)})"] if picture else []),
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
