"""Applying the rules to many units at once, with no second copy of them.

The rules are written for one unit. Given an `Each` for every date and reading, they run for all of
the units together, for as long as those would all take the same branch. Where they would not, the
run ends with `Parted`, and is made again for each side.

An `Each` can do only the arithmetic that is exact on arrays. Anything else raises `TypeError`, and
then those units must be taken one by one.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Parted(Exception):
    def __init__(self, side: NDArray[np.bool_]) -> None:
        self.side = side


def _agreed(answers: NDArray[np.bool_]) -> bool:
    if 0 < np.count_nonzero(answers) < len(answers):
        raise Parted(answers)
    return bool(answers[0])


def _plain(value: Any) -> Any:
    return value.values if isinstance(value, Each) else value


def _sum(operation: Callable[[Any, Any], Any]) -> Callable[["Each", Any], "Each"]:
    return lambda each, other: Each(operation(each.values, _plain(other)))


def _test(operation: Callable[[Any, Any], Any]) -> Callable[["Each", Any], bool]:
    return lambda each, other: _agreed(operation(each.values, _plain(other)))


class Each:
    """A number for each unit: instants as 64-bit integers, or ticks as Python's own."""

    __slots__ = ("values",)

    def __init__(self, values: NDArray[Any]) -> None:
        self.values = values

    __add__ = __radd__ = _sum(operator.add)
    __sub__, __rsub__ = _sum(operator.sub), _sum(lambda mine, other: other - mine)
    __floordiv__, __truediv__ = _sum(operator.floordiv), _sum(operator.truediv)
    __lt__, __le__ = _test(operator.lt), _test(operator.le)
    __gt__, __ge__ = _test(operator.gt), _test(operator.ge)

    def __mul__(self, other: Any) -> "Each":
        return Each(self.values.astype(object) * _plain(other))  # or it could overflow

    def __eq__(self, other: object) -> bool:
        return other is not None and _agreed(self.values == _plain(other))

    def __bool__(self) -> bool:
        return _agreed(self.values != 0)

    def __hash__(self) -> int:
        """The same for all, so that a set tells them apart by `==`."""
        return 0
