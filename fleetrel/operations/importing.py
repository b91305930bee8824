"""`import`."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial

from fleetrel.api import Fleet
from fleetrel.choices import DecimalMark, LayoutName
from fleetrel.domain.events import INSTALL, Event
from fleetrel.domain.history import in_force
from fleetrel.domain.table import EventTable
from fleetrel.errors import DataError, Problem, counted, refusal
from fleetrel.files import NotPlaced, replacing, sync_file, user_path
from fleetrel.intake.options import Options
from fleetrel.intake.reading import ParsedFile, read_file
from fleetrel.intake.rejects import REASON, Origin, rejected_rows
from fleetrel.live_files import is_same_file
from fleetrel.operations.import_outcome import Imported, how_read, present
from fleetrel.output.sheets import format_of, write_sheet
from fleetrel.result import Result
from fleetrel.store.bulk import chunks, without_collection
from fleetrel.store.log import Log
from fleetrel.store.matching import Matching
from fleetrel.store.schema import batches
from fleetrel.store.writer import Progress, no_progress, writer


def import_file(
    fleet: Fleet,
    file: str | os.PathLike[str],
    *,
    layout: LayoutName | None = None,
    map: Mapping[str, str] | None = None,
    tags: Sequence[str] = (),
    set: Mapping[str, str] | None = None,
    values: Mapping[str, str] | None = None,
    only: Mapping[str, str | Sequence[str]] | None = None,
    assume_install: object = None,
    date_format: str | None = None,
    decimal: DecimalMark | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    unit_prefix: str = "",
    multiline: bool | None = None,
    update: bool = False,
    dry_run: bool = False,
    rejects: str | os.PathLike[str] | None = None,
    by: str | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Import a file as one batch: all or nothing, unless `rejects` names a file for bad rows."""
    options = Options(
        layout=layout,
        map=map or {},
        tags=[tags] if isinstance(tags, str) else tags,
        set=set or {},
        values=values or {},
        only=only or {},
        assume_install=None if assume_install is None else str(assume_install),
        date_format=date_format,
        decimal=decimal,
        timezone=timezone,
        encoding=encoding,
        sheet=sheet,
        unit_prefix=unit_prefix,
        multiline=multiline,
    )
    progress("Reading", 0, 0)
    with without_collection():
        parsed = read_file(file, fleet._spec, options, partial(_units_of, fleet))
    rejects = None if rejects is None else os.fspath(rejects)
    same_file = rejects is not None and is_same_file(user_path(rejects), user_path(file))
    if same_file and REASON not in parsed.fields.grid.header:
        raise DataError(f"--rejects {rejects} would overwrite the file being imported.")
    imported = _record(fleet, parsed, update, dry_run, rejects, by, progress)
    query = {"fleet": fleet.name, "position": imported.receipt.position, "file": parsed.source}
    chosen = {"layout": parsed.fields.plan.layout, "update": update, "dry_run": dry_run}
    return present(imported, query | asdict(options) | chosen)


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
        parsed, decision, receipt, problems, assumed, update, dry_run, rejects, misplaced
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
