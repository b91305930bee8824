"""A result's rows as a pandas frame."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from fleetrel.errors import MissingPackage
from fleetrel.output.columns import Columns, plain

if TYPE_CHECKING:
    import pandas


def to_frame(columns: Columns, dates: Sequence[str]) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise MissingPackage(
            "to_pandas needs pandas: pip install pandas. `rows` and `to_dict` do without it."
        ) from None
    series = {}
    for name, column in columns.items():
        values = plain(column)
        if name in dates:
            texts = pandas.Series(values, dtype=object)
            series[name] = pandas.to_datetime(texts, utc=True, format="ISO8601")
        elif all(value is None for value in values):
            numeric = any(isinstance(value, float) for value in column)
            kind = getattr(column, "dtype", float if numeric else object)
            series[name] = pandas.Series(values, dtype=kind)
        else:
            series[name] = pandas.Series(values)
    return pandas.DataFrame(series)
