"""`import`."""

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from typing import Any

from fleetrel.api import Fleet
from fleetrel.choices import DecimalMark, LayoutName
from fleetrel.domain.events import INSTALL, Event
from fleetrel.domain.history import in_force
from fleetrel.domain.readings import Number
from fleetrel.domain.table import EventTable
from fleetrel.domain.times import When
from fleetrel.errors import DataError, Problem, UsageError, counted, refusal
from fleetrel.files import NotPlaced, replacing, sync_file, user_path
from fleetrel.inputs import as_list, checked
from fleetrel.intake.formats.frames import text_as_in_a_frame
from fleetrel.intake.options import Options
from fleetrel.intake.reading import ParsedFile, read_file
from fleetrel.intake.rejects import REASON, Origin, rejected_rows
from fleetrel.intake.source import Source, path_of
from fleetrel.live_files import is_same_file
from fleetrel.operations.import_outcome import Imported, how_read, present
from fleetrel.output.sheets import format_of, write_sheet
from fleetrel.result import Result
from fleetrel.store.bulk import chunks, without_collection
from fleetrel.store.log import Log
from fleetrel.store.matching import Matching
from fleetrel.store.schema import batches
from fleetrel.store.writer import Progress, no_progress, writer


@checked
def import_file(
    fleet: Fleet,
    file: Source,
    *,
    layout: LayoutName | None = None,
    map: Mapping[str, str] | None = None,
    tags: str | Iterable[str] | None = (),
    set: Mapping[str, object] | None = None,
    values: Mapping[Any, object] | None = None,
    only: Mapping[str, object] | None = None,
    assume_install: When | Number | None = None,
    date_format: str | None = None,
    decimal: DecimalMark | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    unit_prefix: str = "",
    multiline: bool | None = None,
    update: bool = False,
    dry_run: bool = False,
    rejects: str | os.PathLike[str] | None = None,
    by: str | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Import a file or a data frame as one batch: all or nothing, unless `rejects` is given.

    Parameters
    ----------
    fleet
        The fleet to add to.
    file
        A path, an open file, or a pandas or Polars frame. A file may be CSV, TSV, JSON Lines, xlsx,
        xls or ods.
    layout
        What one row is. Default: told from the header.
    map
        The column of each field, as in {"unit": "Asset"}. "" takes a field from no column.
    tags
        Tag each install with these columns.
    set
        A value for every row, as in {"event": "failure"} or {"tag:site": "north"}.
    values
        Words to read as others, as in {"BRK": "failure"}. An event word may become "skip".
    only
        Keep only the rows with these values, as in {"Type": ["CM", "EM"]}.
    assume_install
        The install of units that have none: a date, or a reading.
    date_format
        "dmy", "mdy", "ymd", "serial", "unix", or a pattern such as "%d/%m/%Y".
    decimal
        The decimal mark, where the file does not settle it.
    timezone
        For times of day with no offset. Default: UTC.
    encoding
        Default: UTF-8, UTF-16 or Windows-1252, told from the file.
    sheet
        A workbook's sheet, by name or by number from 1.
    unit_prefix
        Keeps unnamed lives apart from those of other files.
    multiline
        Whether a quoted cell may run over several lines, where the file does not settle it.
    update
        Record a row whose id is known, but whose content changed, as a correction.
    dry_run
        Say how the file reads and what it would add, and write nothing.
    rejects
        Import the good rows, and write the others to this path.
    by
        Who records this. Default: $FLEETREL_USER, then the login name.
    progress
        Called with the stage, how much of it is done, and how much there is.

    Examples
    --------
    >>> import io
    >>> from fleetrel import analyses, demo_fleet
    >>> rows = io.StringIO("unit,installed,failed\\nP-900,2024-01-15,2025-03-02")
    >>> analyses.import_file(demo_fleet("pumps"), rows).summary["added"]
    2
    """
    options = Options(
        layout=layout,
        map=_texts("--map", map),
        tags=_text_list(() if tags is None else tags),
        set=_texts("--set", set),
        values=_texts("--value", values),
        only=_filters(only),
        assume_install=None if assume_install is None else str(assume_install),
        date_format=date_format,
        decimal=decimal,
        timezone=None if timezone is None else str(timezone),
        encoding=encoding,
        sheet=None if sheet is None else str(sheet),
        unit_prefix=unit_prefix,
        multiline=multiline,
    )
    progress("Reading", 0, 0)
    with without_collection():
        parsed = read_file(file, fleet._spec, options, partial(_units_of, fleet))
    rejects = None if rejects is None else os.fspath(rejects)
    path = path_of(file)
    same_file = rejects and path and is_same_file(user_path(rejects), user_path(path))
    if same_file and REASON not in parsed.fields.grid.header:
        raise DataError(f"--rejects {rejects} would overwrite the file being imported.")
    imported = _record(fleet, parsed, update, dry_run, rejects, by, progress)
    query = {"fleet": fleet.name, "position": imported.receipt.position, "file": parsed.source}
    chosen = {"layout": parsed.fields.plan.layout, "update": update, "dry_run": dry_run}
    return present(imported, query | asdict(options) | chosen)


def _items(option: str, given: Mapping[Any, object] | None) -> list[tuple[str, object]]:
    if given is not None and not hasattr(given, "items"):
        raise UsageError(f"{option} must be a dict, not a {type(given).__name__}.")
    return [] if given is None else [(text_as_in_a_frame(k), v) for k, v in given.items()]


def _texts(option: str, given: Mapping[Any, object] | None) -> dict[str, str]:
    return {key: text_as_in_a_frame(value) for key, value in _items(option, given)}


def _text_list(given: object) -> list[str]:
    return [text_as_in_a_frame(value) for value in as_list(given)]


def _filters(only: Mapping[str, object] | None) -> dict[str, str | list[str]]:
    return {
        column: values if isinstance(values, str) else _text_list(values)
        for column, values in _items("--only", only)
    }


def _record(
    fleet: Fleet,
    parsed: ParsedFile,
    update: bool,
    dry_run: bool,
    rejects: str | None,
    by: str | None,
    progress: Progress,
) -> Imported:
    misplaced = None
    writing = writer(fleet._database, fleet._spec, dry_run=dry_run, progress=progress)
    try:
        # The rejects are on disk before the commit, and take their name only after it.
        with ExitStack() as drafts, writing as out:
            unpadded = _unpadded(parsed, out.log)
            assumed = _assume_installs(parsed, out.log)
            siblings = _positions(out.log, parsed.origin)
            decision = out.check(parsed.table, Matching(update, parsed.absent, siblings))
            problems = decision.problems + parsed.fields.problems
            if problems and (rejects is None or any(each.line is None for each in problems)):
                raise _refusal(parsed, problems)
            receipt = out.append(decision, "import", parsed.source, by)
            if rejects is not None and not dry_run:
                draft = drafts.enter_context(replacing(rejects, keep=True))
                rows = rejected_rows(parsed.fields, problems, receipt.batch)
                write_sheet(draft, format_of(rejects), *rows)
                sync_file(draft)
    except NotPlaced as error:
        misplaced, rejects = error, os.fspath(error.kept)
    return Imported(
        parsed, decision, receipt, problems, assumed, unpadded, update, dry_run, rejects, misplaced
    )


def _refusal(parsed: ParsedFile, problems: list[Problem]) -> DataError:
    return DataError(
        f"{refusal(problems, parsed.source)}\n{' '.join(how_read(parsed))}\n"
        "Nothing was imported. With --rejects FILE the good rows go in, and the "
        f"{counted(len(problems), 'bad one')} to that file."
    )


def _positions(log: Log, origin: Origin | None) -> range:
    """The positions of the batch that a file of rejects names, if this fleet has that batch."""
    if origin is not None:
        for batch in log.batches(batches.c.batch == origin.batch):
            if batch.source == origin.source:
                return range(batch.first_position, batch.last_position + 1)
    return range(0)


def _units_of(fleet: Fleet, origin: Origin) -> set[str]:
    with fleet._database.reading() as connection:
        log = Log(connection, fleet._spec)
        taken = _positions(log, origin)
        return {event.unit for page in log.between(taken.start, taken.stop - 1) for event in page}


def _unpadded(parsed: ParsedFile, log: Log) -> dict[str, str]:
    """Ids given as numbers that the fleet lacks, each with one that it has with leading zeros."""
    if not parsed.fields.numeric_ids:
        return {}
    padded = {unit.lstrip("0"): unit for unit in log.zero_padded_units()}
    alike = padded.keys() & parsed.table.columns["unit"]
    return {unit: padded[unit] for unit in sorted(alike - log.by_unit(alike).keys())}


def _assume_installs(parsed: ParsedFile, log: Log) -> int:
    """Add an install for each unit that has none in the file or the log."""
    if parsed.assumed is None:
        return 0
    units, kinds = (parsed.table.columns[name] for name in ("unit", "kind"))
    installed = {unit for unit, kind in zip(units, kinds, strict=True) if kind == INSTALL}
    lacking = [unit for unit in dict.fromkeys(units) if unit not in installed]
    for chunk in chunks(lacking):
        installed.update(e.unit for e in in_force(log.having("unit", chunk)) if e.kind == INSTALL)
    (at, meter), tags = parsed.assumed, parsed.fields.unit_tags
    installs = EventTable.of(
        Event(unit, INSTALL, at=at, meter=meter, tags=tags.get(unit), note="assumed on import")
        for unit in lacking
        if unit not in installed
    )
    added = len(installs)
    installs.extend(parsed.table)  # first, so that every prefix of the log is more likely possible
    parsed.table = installs
    return added
