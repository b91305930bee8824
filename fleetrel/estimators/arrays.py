"""Lists, arrays and the columns of data frames, as plain NumPy arrays."""

from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetrel.errors import DataError
from fleetrel.inputs import is_missing, is_several

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]
Objects = NDArray[np.object_]

_TIMES = (date, timedelta, np.datetime64, np.timedelta64)


def as_array(name: str, values: Any) -> NDArray[Any]:
    """Numbers, or else objects with None for each missing one.

    Times are refused. NumPy would turn a span into its count of ticks, whatever a tick's length.
    """
    if isinstance(values, np.ndarray) and hasattr(values, "mask") and values.mask.any():
        values = np.array(values.tolist(), object)
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise DataError(f"Cannot take {name} as an array: {error}") from None
    if array.dtype.kind in "fiub":
        return array
    if array.dtype.kind in "mM":
        raise _no_times(name)
    return _objects(name, np.array(values, object))


def _objects(name: str, array: Objects) -> Objects:
    for i, item in enumerate(array.ravel().tolist()):
        if isinstance(item, str):
            continue
        if is_missing(item):
            array.flat[i] = None
        elif isinstance(item, _TIMES):
            raise _no_times(name)
        elif is_several(item):
            raise DataError(f"{name}[{i}] holds several values.")
    return array


def _no_times(name: str) -> DataError:
    return DataError(
        f"{name} must be plain numbers, not time spans or dates. Divide spans by their unit first, "
        "as in spans / timedelta(days=1)."
    )


def as_floats(name: str, values: object) -> Floats:
    """A new array, with NaN for each missing value."""
    array = as_array(name, values)
    try:
        return array.astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(f"Cannot take {name} as numbers: {error}") from None
