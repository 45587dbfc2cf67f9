"""The classes, and the statuses that say how far a verdict can be trusted."""

from enum import IntEnum

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import InputError

CLASSES = ("untrapped", "trapped", "chaotic")
UNTRAPPED, TRAPPED, CHAOTIC = range(3)
NO_LABEL = -1
LABEL_NAMES = (*CLASSES, "")  # indexed by code, so that NO_LABEL is the empty name
_UNLABELLED_WORDS = ("", "open", "none", "nan", "--", "skip")


class Status(IntEnum):
    """Checkpoints store these numbers: add to the end, and never renumber."""

    OK = 0
    UNCERTAIN = 1
    PLANAR = 2
    AXIAL = 3
    PERIODIC = 4
    UNBOUND = 5
    INVALID = 6
    FAILED = 7
    UNRELIABLE = 8
    CHANGING = 9
    SATELLITE = 10


class OrbitFamily(IntEnum):
    """The shape of a regular orbit in a triaxial potential. Checkpoints store these numbers too."""

    NONE = 0
    BOX = 1
    SHORT_AXIS_TUBE = 2
    LONG_AXIS_TUBE = 3
    BAR = 4


FAMILY_NAMES = ("", "box", "short-axis tube", "long-axis tube", "bar")
FIGURE_NAMES = ("bar", "arms", "bar 2", "arms 2")  # checkpoints store their places
STATUS_NAMES = tuple(status.name.lower() for status in Status)


def label_names(codes: Array) -> Array:
    return np.array(LABEL_NAMES)[codes]


def status_names(codes: Array) -> Array:
    return np.array(STATUS_NAMES)[codes]


def label_code(word: object) -> int:
    """Return the code of a class name, or NO_LABEL for an empty or open one."""
    text = (word.decode() if isinstance(word, bytes) else str(word)).strip().lower()
    if text in CLASSES:
        return CLASSES.index(text)
    if text in _UNLABELLED_WORDS:
        return NO_LABEL
    raise InputError(f"unknown label {text[:40]!r}; use {', '.join(CLASSES)}, or leave it empty")
