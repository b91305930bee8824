"""Values as Python programs give them, often straight out of a data frame.

Nothing here imports NumPy or pandas, as a command that logs one event must start quickly.
"""

import inspect
import re
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from decimal import Decimal
from functools import partial, wraps
from numbers import Real
from typing import Any, ParamSpec, TypeVar

from fleetrel.errors import DataError, UsageError, quoted

P = ParamSpec("P")
T = TypeVar("T")

FLAGS = {
    **dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y"), True),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n"), False),
}


def is_missing(value: object) -> bool:
    """None, NaN, NaT, pandas' NA or a masked value."""
    if isinstance(value, str):
        return False
    if value is None or type(value).__name__ in ("NAType", "MaskedConstant"):
        return True
    if isinstance(value, Decimal):
        return value.is_nan()
    is_scalar = isinstance(value, Real | date) or getattr(value, "shape", None) == ()
    return is_scalar and bool(value != value)


def is_several(value: object) -> bool:
    """A list, a set, a dict, or an array of any library. A tuple may be one key, and is not."""
    return isinstance(value, list | set | frozenset | dict) or bool(getattr(value, "shape", ()))


def as_list(value: Any) -> list[Any]:
    """One value or several, as a list."""
    single = isinstance(value, str | bytes) or getattr(value, "shape", None) == ()
    return list(value) if isinstance(value, Iterable) and not single else [value]


def naturally(value: str | None) -> tuple[int, float, str]:
    """The order of a tag's values: numbers by size, then text, then none."""
    if value is None:
        return 2, 0, ""
    return (0, float(value), value) if value.replace(".", "", 1).isdecimal() else (1, 0, value)


def spellings(value: Any) -> list[str]:
    """The texts that a value may be stored as, Python's own first.

    A column of whole numbers turns to floats once it has a gap, and a file has no capital in true.
    """
    texts = [str(value).strip()]
    if texts[0] in ("True", "False") and not isinstance(value, str):
        texts.append(texts[0].lower())
    elif isinstance(value, Real) and (whole := re.fullmatch(r"(-?\d+)(\.0)?", texts[0])):
        texts.append(whole[1] if whole[2] else f"{whole[1]}.0")
    return texts


def span_microseconds(value: Any) -> int | None:
    """The length of a time span of Python, pandas or NumPy, and None for anything else."""
    if isinstance(value, timedelta):
        return value // timedelta(microseconds=1)
    if type(value).__name__ != "timedelta64":
        return None
    if not value.dtype.name.endswith(("s]", "m]", "h]", "D]", "W]")):
        raise DataError(f"The time span {quoted(value)} has no fixed length. Give it in days.")
    return int(value.astype("timedelta64[us]").astype("int64"))


def as_flag(name: str, value: object) -> bool:
    text = "" if is_missing(value) else str(value).strip().lower()
    if text and text not in FLAGS:
        raise UsageError(f"{name} is {quoted(value)}, which is neither true nor false.")
    return FLAGS.get(text, False)


def as_number(name: str, value: Any) -> float:
    # NumPy counts a time span as an integer, so its own scalars are judged by their kind.
    is_numpy = getattr(value, "shape", None) == ()
    if not (value.dtype.kind in "fiub" if is_numpy else isinstance(value, Real | Decimal)):
        raise UsageError(f"{name} is {quoted(value)}, but must be a plain number.")
    number = value.item() if is_numpy else value
    return number if isinstance(number, int) else float(number)


def as_whole(name: str, value: object) -> int:
    number = as_number(name, value)
    if number % 1 != 0 or isinstance(number, bool):
        raise UsageError(f"{name} is {quoted(value)}, but must be a whole number.")
    return int(number)


def as_instance(kind: type[T], name: str, value: object) -> T:
    if not isinstance(value, kind):
        raise UsageError(f"{name} must be a fleetrel.{kind.__name__}, not {type(value).__name__}.")
    return value


_BY_TYPE: dict[object, Callable[[str, Any], object]] = {
    bool: as_flag,
    bool | None: as_flag,
    int: as_whole,
    int | None: as_whole,
    float: as_number,
    float | None: as_number,
}


def _reader(annotation: object) -> Callable[[str, Any], object] | None:
    if isinstance(annotation, type) and annotation.__module__.startswith("fleetrel."):
        return partial(as_instance, annotation)
    return _BY_TYPE.get(annotation)


def checked(function: Callable[P, T]) -> Callable[P, T]:
    """For a public function: hold its arguments to their types, and refuse NaN and NA.

    None means "not given". A missing value in its place, such as a NaT for a date, is more likely
    a slip than a wish for the default.
    """
    parameters = inspect.signature(function).parameters
    readers = {name: _reader(parameter.annotation) for name, parameter in parameters.items()}

    def read(name: str, value: object) -> Any:
        if value is None:
            return None
        if is_missing(value):
            raise UsageError(f"`{name}` is {value}, a missing value. Give one, or leave it out.")
        reader = readers.get(name)
        return reader(f"`{name}`", value) if reader else value

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> T:
        named = [*map(read, parameters, arguments), *arguments[len(parameters) :]]
        given = {name: read(name, value) for name, value in keywords.items()}
        return function(*named, **given)

    return call
