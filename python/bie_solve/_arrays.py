"""Turns lists, and arrays of any layout or real type, into what the native part takes."""

import operator
from typing import SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]


def real(values: ArrayLike, name: str) -> Array:
    """The values as doubles in C order. A masked value becomes NaN."""
    array = np.asarray(values)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"{name} must be real numbers, not {array.dtype}")
    doubles: Array = np.require(array, np.float64, ["C", "A"])
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.nan, doubles).copy(order="C")
    return doubles


def pairs(values: ArrayLike, name: str) -> Array:
    """An array of shape (..., 2)."""
    array = real(values, name)
    if array.shape == (0,):
        return array.reshape(0, 2)
    if array.shape[-1:] != (2,):
        raise ValueError(f"{name} must have shape (..., 2), with x and y last, not {array.shape}")
    return array


def pair(values: ArrayLike, name: str) -> tuple[float, float]:
    """Exactly two numbers."""
    array = real(values, name).ravel()
    if array.size != 2:
        raise ValueError(f"{name} must be two numbers, not {array.size}")
    return float(array[0]), float(array[1])


def count(value: int, name: str) -> int:
    """A whole number that is not negative."""
    if not isinstance(value, SupportsIndex):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not 0 <= operator.index(value) < 2**63:
        raise ValueError(f"{name} must be a whole number from 0 up, not {value}")
    return operator.index(value)


def flag(value: bool, name: str) -> bool:
    """True or false, and not a size or a word that merely counts as true."""
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)
