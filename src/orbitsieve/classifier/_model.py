"""A trained model, and its file."""

import functools
import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, astuple, dataclass, field
from pathlib import Path
from typing import Any

from orbitsieve._archive import check_format, read_archive, write_archive
from orbitsieve._arrays import Array, Floats
from orbitsieve._errors import InputError
from orbitsieve._files import PathLike
from orbitsieve.classifier._features import feature_names, quick_feature_names, trace_features
from orbitsieve.classifier._forest import Forest
from orbitsieve.classifier._stopping import Stopping

SHIPPED = Path(__file__).parent.parent / "models" / "default.npz"
_FORMAT, _VERSION = "orbitsieve-model", 5
_WHAT, _LARGEST_FILE = "an orbitsieve model", 200 << 20
_ARRAYS = ("baseline", "trees", "nodes")

# One estimator for each kind of trace: the tuned integrator's; any other in the order of time,
# which may be noisy, rounded or upward-only; and one whose order is lost.
TRACED, IMPORTED, UNORDERED = ESTIMATORS = ("traced", "imported", "unordered")
# A model may lack the others. The quick ones read only the cheap features, and each has a stopping
# rule. These strings are stored in files.
QUICK, TRIAXIAL, TRIAXIAL_QUICK = "quick", "figure", "triaxial_quick"
# These judge a stated stretch of time, in any geometry: in a steady galaxy, in one that changes,
# and from a path alone.
DURATION, CHANGING, TRACKS = OVER_TIME = ("duration", "changing", "tracks")
# These give the chance that a resonance's name recurs: for each of those, and in the long run.
LONG_RUN = "long_run"
RECURRENCE = {kind: f"{kind}_recurrence" for kind in (*OVER_TIME, LONG_RUN)}
_ALL = (*ESTIMATORS, QUICK, TRIAXIAL, TRIAXIAL_QUICK, *OVER_TIME, *RECURRENCE.values())
# What a model means by its words. In the first definitions, which files before version 5 have, the
# long run calls an x1 or x2 orbit untrapped unless its section shows a lock, and the
# features over a time take any swing for a libration.
FIRST_DEFINITIONS, DEFINITIONS = 1, 2
_RULE_KEYS = {QUICK: "stopping", TRIAXIAL_QUICK: "triaxial_stopping"}


@dataclass(frozen=True, eq=False)
class Model:
    """A classifier of traces. Get one from `load_model` or `train`.

    Attributes
    ----------
    card : dict
        What it was trained on, and how it scored.
    """

    card: dict[str, Any]
    _forests: Mapping[str, Forest] = field(repr=False)
    _rules: Mapping[str, Stopping] = field(default_factory=dict, repr=False)
    _definitions: int = field(default=DEFINITIONS, repr=False)

    def probabilities(self, R: Any, pR: Any) -> Floats:
        """Return P(untrapped), P(trapped) and P(chaotic) for traces that `trace` drew.

        Parameters
        ----------
        R, pR : array_like, shape (crossings,) or (N, crossings)
            The radius and the radial velocity at each crossing, in the order of time.

        Returns
        -------
        ndarray, shape (N, 3)
        """
        return self._forests[TRACED].probabilities(trace_features(R, pR))

    def save(self, path: PathLike) -> None:
        """Write the model as plain arrays, which load without pickle or scikit-learn.

        Parameters
        ----------
        path : path
            The file to write. It appears whole, or not at all.
        """
        header = {
            "format": _FORMAT,
            "format_version": _VERSION,
            "definitions": self._definitions,
            "features": {name: forest.features for name, forest in self._forests.items()},
            **{_RULE_KEYS[name]: asdict(rule) for name, rule in self._rules.items()},
            "card": self.card,
        }
        arrays = {
            f"{name}_{part}": getattr(forest, part)
            for name, forest in self._forests.items()
            for part in _ARRAYS
        }
        write_archive(path, header, arrays, compress=True)

    @functools.cached_property
    def fingerprint(self) -> str:
        """A short digest of the trees, which results record."""
        digest = hashlib.sha256()
        for forest in (self._forests[name] for name in _ALL if name in self._forests):
            digest.update(" ".join(forest.features).encode())
            for part in _ARRAYS:
                digest.update(getattr(forest, part).tobytes())
        for rule in self._rules.values():
            digest.update(repr(astuple(rule)).encode())
        digest.update(b"+" * (self._definitions - FIRST_DEFINITIONS))
        return digest.hexdigest()[:16]


def load_model(path: PathLike | None = None) -> Model:
    """Return the model in a file, or the shipped one. Loading never runs code.

    Parameters
    ----------
    path : path, optional
        A file that `train` wrote.
    """
    return _shipped_model() if path is None else _read_model(path)


def estimator(model: Model, kind: str) -> Forest:
    """Return a model's estimator for one kind of trace. Other folders read a model through this."""
    return model._forests[kind]


def estimators(model: Model) -> Mapping[str, Forest]:
    return model._forests


def stopping_rules(model: Model) -> dict[str, Stopping]:
    """Return the rules for judging early, by the name of the quick estimator that each is for."""
    return dict(model._rules)


def has_first_definitions(model: Model) -> bool:
    return model._definitions == FIRST_DEFINITIONS


def as_model(model: Model | PathLike | None) -> Model:
    return model if isinstance(model, Model) else load_model(model)


@functools.cache
def _shipped_model() -> Model:
    """A job needs one or two of its estimators, so each is unpacked only when it is asked for."""
    header, _ = read_archive(SHIPPED, _WHAT, _LARGEST_FILE, only=())
    model = Model(header["card"], _ShippedForests(header), _rules_of(header))
    vars(model)["fingerprint"] = model.card["fingerprint"]
    return model


class _ShippedForests(Mapping[str, Forest]):
    def __init__(self, header: dict[str, Any]) -> None:
        self.header = header
        self.unpacked: dict[str, Forest] = {}

    def __getitem__(self, name: str) -> Forest:
        if name not in self.unpacked:
            only = [f"{name}_{part}" for part in _ARRAYS]
            _, arrays = read_archive(SHIPPED, _WHAT, _LARGEST_FILE, only)
            self.unpacked[name] = _forest_of(self.header, arrays, name)
        return self.unpacked[name]

    def __contains__(self, name: object) -> bool:
        return name in self.header["features"]

    def __iter__(self) -> Iterator[str]:
        return iter(self.header["features"])

    def __len__(self) -> int:
        return len(self.header["features"])

    def __reduce__(self) -> tuple[Any, ...]:
        """Another machine gets the trees themselves, in case its own copy differs."""
        return dict, (dict(self),)


def _rules_of(header: dict[str, Any]) -> dict[str, Stopping]:
    return {
        name: Stopping(**{k: float(v) for k, v in dict(header[key]).items()})
        for name, key in _RULE_KEYS.items()
        if header.get(key)
    }


def _forest_of(header: dict[str, Any], arrays: dict[str, Array], name: str) -> Forest:
    features = tuple(map(str, header["features"][name]))
    baseline, trees, nodes = (arrays[f"{name}_{part}"] for part in _ARRAYS)
    return Forest(features, baseline.astype(float), trees, nodes)


def _read_model(path: PathLike) -> Model:
    header, arrays = read_archive(path, _WHAT, _LARGEST_FILE)
    check_format(header, _FORMAT, _VERSION, path)
    try:
        rules = _rules_of(header)
        optional = {TRIAXIAL, *OVER_TIME, *RECURRENCE.values()}
        names = *ESTIMATORS, *rules, *optional & set(header["features"])
        forests = {name: _forest_of(header, arrays, name) for name in names}
        card = dict(header["card"])
    except (KeyError, TypeError, ValueError):
        forests = {}
    sound = forests and all(forest.is_sound() for forest in forests.values())
    if not sound or not all(rule.is_sound() for rule in rules.values()):
        raise InputError(f"the model in {path} is damaged; train or copy it again")
    # The other estimators are checked when a job first needs them.
    for kind in {*ESTIMATORS, QUICK} & set(forests):
        known = quick_feature_names() if kind == QUICK else feature_names()
        for name in set(forests[kind].features) - set(known):
            raise InputError(f"{path} needs the feature {name!r}; upgrade orbitsieve")
    if (definitions := header.get("definitions", FIRST_DEFINITIONS)) not in (
        FIRST_DEFINITIONS,
        DEFINITIONS,
    ):
        raise InputError(f"{path} defines the classes in a newer way; upgrade orbitsieve")
    return Model(card, forests, rules, definitions)
