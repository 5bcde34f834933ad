"""Array aliases and small helpers shared by the core."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Callable, Generic, TypeVar

import numpy as np

if TYPE_CHECKING:
    Array = np.ndarray[Any, np.dtype[Any]]
else:
    Array = np.ndarray  # NumPy 1.20 has no NDArray, and cannot subscript this.
Value = TypeVar("Value")

#: Floor for spreads and distances, in standardized units, before a logarithm or a division.
TINY = 1e-6
#: Standardized values are rounded to this.
STEP = 2.0**-24


def chunks(count: int, size: int) -> list[slice]:
    """Cut ``range(count)`` into slices. There is always one, so results can be concatenated."""
    return [slice(start, min(start + size, count)) for start in range(0, max(count, 1), size)]


def filled_chunks(count: int, size: int) -> list[slice]:
    """Return ``chunks``, or none if there is nothing to cut."""
    return chunks(count, size) if count else []


def batches(sizes: Array, most: int) -> list[slice]:
    """Cut items into runs whose sizes add up to ``most`` or less. A larger item is alone in its run."""
    ends = np.r_[0, np.cumsum(sizes)]
    cuts = [0]
    while cuts[-1] < len(sizes):
        cuts.append(max(int(np.searchsorted(ends, ends[cuts[-1]] + most, "right")) - 1, cuts[-1] + 1))
    return [slice(start, stop) for start, stop in zip(cuts, cuts[1:])]


def ranges(starts: Array, counts: Array) -> tuple[Array, Array]:
    """Lay many ranges end to end. Return which one each number is from, and the numbers.

    >>> [part.tolist() for part in ranges(np.array([5, 0, 2]), np.array([2, 0, 1]))]
    [[0, 0, 2], [5, 6, 2]]
    """
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner]


def unique_runs(values: Array) -> tuple[Array, Array]:
    """Return the distinct values in order, and each one's position among them. Quick where they come in runs.

    >>> [part.tolist() for part in unique_runs(np.array([7, 7, 2, 7]))]
    [[2, 7], [1, 1, 0, 1]]
    """
    starts = np.flatnonzero(np.r_[len(values) > 0, values[1:] != values[:-1]])
    distinct, position = np.unique(values[starts], return_inverse=True)
    return distinct, np.repeat(position, np.diff(np.r_[starts, len(values)]))


def some(rows: Array, most: int, rng: np.random.Generator) -> Array:
    """Return ``rows``, or a random ``most`` of them in their original order."""
    return rows if len(rows) <= most else rows[np.sort(rng.choice(len(rows), most, replace=False))]


def snap(values: Array, step: float = STEP) -> Array:
    """Round standardized values, so that a change of units leaves the very same numbers.

    Trees and optimizers amplify a difference in the last bit into a visibly different fit.
    """
    return np.rint(values / step) * step


def ridge(design: Array, target: Array, penalty: float | Array) -> Array:
    """Return ridge coefficients. ``penalty`` is in rows' worth of unit-variance data."""
    return np.linalg.solve(design.T @ design + np.eye(design.shape[1]) * penalty, design.T @ target)


def smoothstep(values: Array | float, start: float, end: float) -> Array:
    """Rise from 0 at ``start`` to 1 at ``end``, with no kink at either."""
    share = np.minimum(np.maximum((values - start) / (end - start), 0), 1)
    return share * share * (3 - 2 * share)


def diagonal(matrices: Array) -> Array:
    """Return a writable view of the diagonal of a matrix, or of each in a stack."""
    return np.einsum("...ii->...i", matrices)


class lazy(Generic[Value]):
    """A property computed once. Before Python 3.12, ``cached_property`` makes all threads queue for one lock."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))
