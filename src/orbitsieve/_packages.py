"""Recognising other packages' objects without importing those packages."""

from typing import Any


def comes_from(candidate: Any, package: str) -> bool:
    """Whether an object's class, or one that it inherits from, is defined within a package."""
    return any(f"{kind.__module__}.".startswith(f"{package}.") for kind in type(candidate).__mro__)
