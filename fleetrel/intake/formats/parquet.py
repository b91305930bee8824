"""Parquet as rows, through PyArrow, which is optional."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from fleetrel import limits
from fleetrel.errors import DataError, FleetrelError, MissingPackage
from fleetrel.intake.formats.archives import too_large, too_many_rows
from fleetrel.intake.formats.arrow_columns import column_values, declared_types
from fleetrel.intake.formats.sheet import Sheet
from fleetrel.intake.values.cells import Cell, Page
from fleetrel.intake.values.python_values import as_cells


def arrow() -> Any:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise MissingPackage(
            "Parquet needs PyArrow. Install it with: pip install pyarrow"
        ) from None
    return pyarrow


@contextmanager
def _reading(source: str) -> Iterator[None]:
    try:
        yield
    except FleetrelError:
        raise
    except (arrow().ArrowException, OSError, ValueError, OverflowError) as error:
        raise DataError(f"{source} cannot be read as Parquet: {error}") from None


def parquet_sheet(data: bytes, source: str, zoned: bool) -> Sheet:
    """`zoned` says that times with no zone are in one other than UTC."""
    library = arrow()
    with _reading(source):
        # In nanoseconds, Spark's timestamps before 1678 or after 2262 would wrap round.
        file = library.parquet.ParquetFile(io.BytesIO(data), coerce_int96_timestamp_unit="us")
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        if file.metadata.num_rows > limits.ROWS:
            raise too_many_rows(source)
        if sum(group.total_byte_size for group in groups) > limits.FILE_BYTES:
            raise too_large(source)
    return Sheet("Parquet, whose first row is line 1", partial(_pages, file, source, zoned))


def _pages(file: Any, source: str, zoned: bool, size: int) -> Iterator[Page]:
    header: list[Cell] = list(file.schema_arrow.names)
    yield [0], [header]
    line, unpacked = 1, 0
    with _reading(source):
        declared = declared_types(file)
        for batch in file.iter_batches(size) if len(header) <= limits.COLUMNS else ():
            if (unpacked := unpacked + batch.nbytes) > limits.FILE_BYTES:
                raise too_large(source)
            columns = [
                as_cells(each, zoned) for each in map(column_values, batch.columns, declared)
            ]
            yield range(line, line + len(batch)), list(map(list, zip(*columns, strict=True)))
            line += len(batch)
