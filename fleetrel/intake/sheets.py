"""Any supported file as rows of cells, each with its line number."""

import codecs
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Any

from fleetrel import limits
from fleetrel.errors import DataError, UsageError
from fleetrel.intake.delimited import csv_pages
from fleetrel.intake.options import Options
from fleetrel.intake.words import TAG_PREFIX, Cell, Page

PAGE_ROWS = 5_000
_DELIMITERS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Sheet:
    """One way to read a file. `pages(rows)` starts from the top each time that it is called."""

    format: str
    pages: Callable[[int], Iterator[Page]]
    delimiter: str | None = None
    name: str | None = None
    notes: list[str] = field(default_factory=list)
    may_hold_errors: bool = True
    """False spares the search for spreadsheet errors."""


def text_sheets(data: bytes, source: str, options: Options) -> list[Sheet]:
    """The ways to read a text file: as JSON, or with each delimiter that it might have."""
    notes: list[str] = []
    data, encoding = _as_utf8(data, source, options.encoding, notes)
    _check_lines(data, source)
    if re.match(rb'\s*(\{\s*"|\[\s*\{)', data):
        pages = partial(_json_pages, data, source)
        return [Sheet("JSON Lines", pages, notes=notes, may_hold_errors=b"#" in data)]
    declared = re.match(rb'(?i)"?sep=([^\r\n"])"?[,;\t]*(?=[\r\n])', data)
    skip = declared.end() if declared else 0

    def sheet(delimiter: str) -> Sheet:
        name = {",": "CSV", "\t": "TSV"}.get(delimiter, f"CSV with {delimiter}")
        return Sheet(
            f"{name}, {encoding}",
            partial(csv_pages, data, skip, delimiter, source, options.multiline),
            delimiter,
            notes=notes,
            may_hold_errors=b"#" in data,
        )

    return [sheet(d) for d in (declared[1].decode("latin-1") if declared else _DELIMITERS)]


def _as_utf8(data: bytes, source: str, given: str | None, notes: list[str]) -> tuple[bytes, str]:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), given)
    head = data[:400]
    if encoding is None and len(head) > 3 and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None and data.isascii():
        return data, "UTF-8"
    try:
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            # UTF-8 with a few stray bytes is damage, and no other code page reads it right.
            if encoding or re.search(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\xbf]{2}", data):
                raise
            encoding, text = "windows-1252", data.decode("cp1252")
            # Western words never have such a run of accents, but other scripts read this way do.
            if re.search(r"[^\0-\x7f]{4}|[À-ÿ]{3}", text):
                encoding = None
                raise
            word = re.search(r"\w{0,20}[^\0-\x7f]+\w{0,20}", text)
            notes.append(
                f"{source} is not UTF-8, and was read as Windows-1252. If "
                f"{word and word[0][:40]!r} looks wrong, undo the import and give --encoding."
            )
        return text.lstrip("\ufeff").encode(), (encoding or "utf-8").upper().removesuffix("-SIG")
    except LookupError:
        raise UsageError(f"--encoding {given!r} is not a text encoding.") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(
            f"{source} line {line}: this is not {encoding or 'UTF-8'} text. If it is a text file, "
            "name its encoding with --encoding; otherwise save it as CSV or xlsx."
        ) from None


def _check_lines(data: bytes, source: str) -> None:
    def refuse(offset: int, complaint: str) -> DataError:
        line = max(data.count(end, 0, offset) for end in (b"\n", b"\r")) + 1
        return DataError(f"{source} line {line}: {complaint}.")

    if (nul := data.find(b"\0")) >= 0:
        raise refuse(
            nul, "a NUL byte. The file is damaged or is not text; for UTF-16 give --encoding"
        )
    start = 0
    while start + limits.LINE_BYTES < len(data):
        end = max(data.rfind(mark, start, start + limits.LINE_BYTES + 1) for mark in (b"\n", b"\r"))
        if end < 0:
            raise refuse(start, f"longer than the limit of {limits.LINE_BYTES:,} bytes")
        start = end + 1
    if max(data.count(b"\n"), data.count(b"\r")) > limits.ROWS + 1:
        raise DataError(f"{source} has more than the limit of {limits.ROWS:,} rows. Split it.")


def _json_pages(data: bytes, source: str, size: int) -> Iterator[Page]:
    names = {name: None for _, record in _records(data, source) for name in record}
    yield [0], [list(names)]
    if len(names) <= limits.COLUMNS:
        records = _records(data, source)
        while page := list(islice(records, size)):
            yield [line for line, _ in page], [[r.get(n, "") for n in names] for _, r in page]


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise ValueError("a key appears twice")
    return record


def _records(data: bytes, source: str) -> Iterator[tuple[int, dict[str, Cell]]]:
    """Objects, whether one to a line or in an array, with the line on which each starts."""
    decoder = json.JSONDecoder(
        parse_float=Decimal, parse_int=Decimal, parse_constant=str, object_pairs_hook=_unique
    )
    text = data.decode()
    between = re.compile(r"[\s,\[\]]*" if text.lstrip().startswith("[") else r"\s*")
    newline = "\n" if "\n" in text else "\r"
    start, end, line = 0, 0, 1
    while (gap := between.match(text, end)) and gap.end() < len(text):
        line += text.count(newline, start, gap.end())
        start = gap.end()
        try:
            record, end = decoder.raw_decode(text, start)
        except (ValueError, ArithmeticError, RecursionError) as error:
            cause = getattr(error, "msg", error)
            raise DataError(f"{source} line {line}: this is not valid JSON ({cause}).") from None
        if not isinstance(record, dict):
            raise DataError(f"{source} line {line}: each line must be a JSON object.")
        if isinstance(record.get("tags"), dict):
            record |= {TAG_PREFIX + name: value for name, value in record.pop("tags").items()}
        yield line, {name: _json_cell(value) for name, value in record.items()}


def _json_cell(value: Any) -> Cell:
    if isinstance(value, str | Decimal):
        return value
    return "" if value is None else json.dumps(value, default=str)
