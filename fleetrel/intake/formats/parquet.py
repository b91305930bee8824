"""Parquet as rows, through PyArrow, which is optional."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from fleetrel import limits
from fleetrel.errors import DataError, FleetrelError, MissingPackage
from fleetrel.intake.formats.archives import too_large, too_many_rows
from fleetrel.intake.formats.frames import as_cells
from fleetrel.intake.formats.sheet import Sheet
from fleetrel.intake.values.cells import Cell, Page

PARQUET = b"PAR1"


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
        file = library.parquet.ParquetFile(io.BytesIO(data))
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
        for batch in file.iter_batches(size) if len(header) <= limits.COLUMNS else ():
            if (unpacked := unpacked + batch.nbytes) > limits.FILE_BYTES:
                raise too_large(source)
            columns = [as_cells(_values(column), zoned) for column in batch.columns]
            yield range(line, line + len(batch)), list(map(list, zip(*columns, strict=True)))
            line += len(batch)


def _values(column: Any) -> list[object]:
    library, kind = arrow(), column.type
    if library.types.is_timestamp(kind):  # Python has no nanoseconds
        column = column.cast(library.timestamp("us", kind.tz and "UTC"), safe=False)
    elif library.types.is_duration(kind):
        column = column.cast(library.duration("us"), safe=False)
    elif library.types.is_float32(kind):  # as a double, 0.1 would be 0.10000000149
        return list(column.to_numpy(zero_copy_only=False))
    values: list[object] = column.to_pylist()
    return values
