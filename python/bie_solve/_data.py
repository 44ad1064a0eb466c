"""Wall data: constants, callables, or arrays at a solver's nodes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, count, pair, pairs
from ._stored import Stored

if TYPE_CHECKING:
    from ._native import _Data, _Part


@dataclass(frozen=True, kw_only=True)
class Wall(Stored):
    """A point on a wall. The normal (nx, ny) points out of the fluid."""

    x: float
    y: float
    nx: float
    ny: float
    boundary: int
    """The boundary's place in the problem, from zero."""
    piece: int
    """The piece's place in its boundary; zero on a single curve."""


def wall_of(row: Sequence[float]) -> Wall:
    return Wall(x=row[0], y=row[1], nx=row[2], ny=row[3], boundary=int(row[4]), piece=int(row[5]))


Values: TypeAlias = ArrayLike | Callable[[Wall], ArrayLike]
Place: TypeAlias = int | tuple[int, int]


class Data(TypedDict, total=False):
    """The keywords that give wall data."""

    velocity: Values | Mapping[Place, Values] | None
    gradient: Values | Mapping[Place, Values] | None
    clamped: Values | Mapping[Place, Values] | None
    far_field: ArrayLike | None


def describe(data: Data, normals: Callable[[], Array] | None) -> "_Data":
    """The data as the native part takes them: for all walls first, then boundaries, then pieces."""
    if unknown := sorted(set(data) - Data.__optional_keys__):
        raise TypeError(
            f"unknown keyword {unknown[0]!r}: use velocity, gradient, clamped or far_field"
        )
    parts: dict[tuple[int, ...], _Part] = {}
    kinds = {
        "velocity": data.get("velocity"),
        "gradient": data.get("gradient"),
        "clamped": data.get("clamped"),
    }
    for kind, given in kinds.items():
        if given is None:
            continue
        for where, values in given.items() if isinstance(given, Mapping) else [((), given)]:
            indices = where if isinstance(where, tuple) else (where,)
            place = tuple(count(index, "a boundary or piece") for index in indices)
            if place in parts or len(place) > 2:
                raise ValueError("give one kind of data for all walls, a boundary or a piece")
            parts[place] = _part(kind, values, place, normals)
    if any(given is not None for given in kinds.values()):
        parts.setdefault((), ("velocity", (0.0, 0.0), None, None))
    far_field = data.get("far_field")
    ordered = [parts[place] for place in sorted(parts, key=len)]
    return ordered, None if far_field is None else pair(far_field, "far_field")


def _part(
    kind: str, values: Values, place: tuple[int, ...], normals: Callable[[], Array] | None
) -> "_Part":
    boundary, piece = (*place, None, None)[:2]
    if callable(values):
        return kind, lambda row: pair(values(wall_of(row)), f"the {kind}"), boundary, piece
    array = pairs(values, kind)
    if array.ndim == 1:
        return kind, pair(array, kind), boundary, piece
    if normals is None or place or kind == "clamped":
        raise ValueError(
            "an array gives velocity or gradient data at all of a solver's nodes: "
            "here, give two numbers or a callable"
        )
    nx, ny = normals().T
    if array.shape != (len(nx), 2):
        raise ValueError(f"{kind} must have shape ({len(nx)}, 2), a row a node, not {array.shape}")
    if kind == "gradient":
        # ∇u = f ν + g τ with τ = (−ny, nx), and v = (u_y, −u_x).
        f, g = array.T
        array = np.column_stack([f * ny + g * nx, g * ny - f * nx])
    return "velocity", array.ravel(), None, None
