"""`import` and `undo`."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial

from fleetrel.api import Fleet
from fleetrel.domain.events import INSTALL, Event, EventTable
from fleetrel.errors import DataError, counted, listing, quoted, refusal
from fleetrel.files import NotPlaced, replacing, sync_file, user_path
from fleetrel.intake.options import Options
from fleetrel.intake.reading import Reading, read_file
from fleetrel.intake.rejects import REASON, Origin, rejected_rows
from fleetrel.live_files import is_same_file
from fleetrel.output.sheets import format_of, write_sheet
from fleetrel.result import Result, by_column
from fleetrel.store import edits
from fleetrel.store.bulk import chunks, without_collection
from fleetrel.store.log import Log, in_force
from fleetrel.store.matching import Matching
from fleetrel.store.schema import batches
from fleetrel.store.writer import Progress, Receipt, Writer, no_progress, writer


def import_file(
    fleet: Fleet,
    file: str | os.PathLike[str],
    *,
    layout: str | None = None,
    map: Mapping[str, str] | None = None,
    tags: Sequence[str] = (),
    set: Mapping[str, str] | None = None,
    values: Mapping[str, str] | None = None,
    only: Mapping[str, str | Sequence[str]] | None = None,
    assume_install: object = None,
    date_format: str | None = None,
    decimal: str | None = None,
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
        layout,
        map or {},
        [tags] if isinstance(tags, str) else tags,
        set or {},
        values or {},
        only or {},
        None if assume_install is None else str(assume_install),
        *(date_format, decimal, timezone, encoding, sheet, unit_prefix, multiline),
    )
    progress("Reading", 0, 0)
    with without_collection():
        reading = read_file(file, fleet._spec, options, partial(_units_of, fleet))
    same_file = rejects is not None and is_same_file(user_path(rejects), user_path(file))
    if same_file and REASON not in reading.fields.grid.header:
        raise DataError(f"--rejects {rejects} would overwrite the file being imported.")
    misplaced = None
    try:
        # The rejects are on disk before the commit, and take their name only after it.
        with ExitStack() as drafts, writer(fleet._database, fleet._spec, dry_run=dry_run) as out:
            out.progress = progress
            assumed = _assume_installs(reading, out.log)
            receipt = _check(reading, out, update, partial_ok=rejects is not None)
            out.append("import", reading.source, by)
            if rejects is not None and not dry_run:
                draft = drafts.enter_context(replacing(rejects, keep=True))
                rows = rejected_rows(reading.fields, receipt.problems, receipt.batch)
                write_sheet(draft, format_of(rejects), *rows)
                sync_file(draft)
    except NotPlaced as error:
        misplaced, rejects = f"{error} It was left as it was; see {error.kept}.", error.kept
    query = {
        "fleet": fleet.name,
        "position": receipt.position,
        "file": reading.source,
        **asdict(options),
    }
    query |= {"layout": reading.fields.plan.layout, "update": update, "dry_run": dry_run}
    result = _result(reading, receipt, query)
    result.notes += _notes(reading, receipt, update, assumed)
    result.summary["rejects"] = None if rejects is None or dry_run else os.fspath(rejects)
    if misplaced:
        result.notes.append(misplaced)
    if receipt.problems:
        where = f"would go to {rejects}" if dry_run else f"are in {rejects}, to mend and import"
        result.notes.append(
            f"The rejected rows {where}.\n{refusal(receipt.problems, reading.source)}"
        )
    return result


def _check(reading: Reading, out: Writer, update: bool, *, partial_ok: bool) -> Receipt:
    siblings = _positions(out.log, reading.origin)
    receipt = out.check(reading.table, Matching(update, reading.absent, siblings))
    problems = receipt.problems = receipt.problems + reading.fields.problems
    if problems and (not partial_ok or any(problem.line is None for problem in problems)):
        raise DataError(
            f"{refusal(problems, reading.source)}\n{' '.join(_account(reading))}\n"
            "Nothing was imported. With --rejects FILE the good rows go in, and the "
            f"{counted(len(problems), 'bad one')} to that file."
        )
    return receipt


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


def _assume_installs(reading: Reading, log: Log) -> int:
    """Add an install for each unit that has none in the file or the log."""
    if reading.assumed is None:
        return 0
    units, kinds = (reading.table.columns[name] for name in ("unit", "kind"))
    installed = {unit for unit, kind in zip(units, kinds, strict=True) if kind == INSTALL}
    lacking = [unit for unit in dict.fromkeys(units) if unit not in installed]
    for chunk in chunks(lacking):
        installed.update(e.unit for e in in_force(log.having("unit", chunk)) if e.kind == INSTALL)
    (at, meter), tags = reading.assumed, reading.fields.unit_tags
    installs = EventTable.of(
        Event(unit, INSTALL, at, meter, tags=tags.get(unit), note="assumed on import")
        for unit in lacking
        if unit not in installed
    )
    added = len(installs)
    installs.extend(reading.table)  # first, so that every prefix of the log is more likely possible
    reading.table = installs
    return added


def _account(reading: Reading) -> Iterator[str]:
    account = reading.account()
    used = (
        name if name == column else f"{name}={column}"
        for name, column in account["columns"].items()
    )
    yield f"Read as {account['format']}, layout {account['layout']}."
    yield f"Columns used: {listing(used, 30)}. Ignored: {listing(account['ignored'], 30)}."
    if account["read_as"]:
        yield " ".join(
            f"{place[0].upper()}{place[1:]}: {habit}."
            for place, habit in account["read_as"].items()
        )


def _result(reading: Reading, receipt: Receipt, query: dict[str, object]) -> Result:
    counts = {
        "added": receipt.added,
        "duplicates": len(receipt.matches.duplicates),
        "rejected": len(receipt.problems),
        "changed": len(receipt.matches.changed),
        "updated": receipt.corrected,
        "filtered": reading.fields.filtered,
    }
    words = {
        "duplicates": "already there",
        "rejected": "rejected",
        "updated": "corrected",
        "filtered": "filtered out",
    }
    rest = "".join(f", {counts[name]:,} {word}" for name, word in words.items() if counts[name])
    verb = "Would add" if query["dry_run"] else "Added"
    batch = f" This is batch {receipt.batch}." if receipt.batch else ""
    causes = Counter(problem.cause for problem in receipt.problems)
    return Result(
        query,
        {**counts, "batch": receipt.batch, "rejected_by_cause": dict(causes), **reading.account()},
        by_column([{**counts, "batch": receipt.batch}]),
        title=f"{query['fleet']} · {reading.source} · event {receipt.position:,}",
        findings=[f"{verb} {counted(receipt.added, 'event')}{rest}.{batch}", *_account(reading)],
    )


def _notes(reading: Reading, receipt: Receipt, update: bool, assumed: int) -> Iterator[str]:
    matches = receipt.matches
    yield from reading.fields.notes
    yield from receipt.notes
    if assumed:
        yield f"An install was assumed for {counted(assumed, 'unit')}."
    if matches.changed and not update:
        cases = (
            f"id {quoted(new.ref)} (line {new.line}, event {old.position})"
            for new, old in matches.changed
        )
        yield (
            f"{counted(len(matches.changed), 'row')} with a known id changed, and not recorded: "
            f"{listing(cases, 5)}. --update records each as a correction."
        )
    if matches.retracted:
        yield (
            f"{counted(matches.retracted, 'event')} retracted or corrected by hand, and not "
            "brought back."
        )
    if matches.differing:
        yield (
            f"{counted(matches.differing, 'row')} changed the tags, age or found flag of a "
            "recorded event, "
            "which stays as it is. Use `fleetrel log correct`, or undo its import and import again."
        )
    if matches.unnamed:
        yield (
            f"{counted(matches.unnamed, 'row')} matched an event that was recorded without an id. "
            "It stays without one, so --update cannot follow changes to it."
        )
    if matches.alike:
        lines = listing(sorted(event.line or 0 for event in matches.alike), 5)
        yield (
            f"{counted(len(matches.alike), 'new failure')} (line {lines}) at the very time of a "
            "recorded one that this file lacks. If only the mode changed, it now counts twice: "
            "undo "
            "this import and use `fleetrel log correct`, or import with an id column."
        )
    if reading.nameless and matches.duplicates:
        yield (
            "These rows have no unit ids, so a life equal to a recorded one counts as the same "
            "life. "
            "If they are other units, import them with --unit-prefix."
        )


def undo(fleet: Fleet, batch: int, *, reason: str | None = None, by: str | None = None) -> Result:
    """Retract a whole import, and put back any event that it corrected."""
    retracted, restored, kept, position = edits.undo(
        fleet._database, fleet._spec, batch, reason or f"undo of batch {batch}", by
    )
    summary = {"batch": batch, "retracted": retracted, "restored": restored}
    again = f", and put back {restored:,} that it had corrected" * bool(restored)
    notes = [f"Corrections made by hand to its events still stand: event {listing(kept)}."] * bool(
        kept
    )
    finding = f"Retracted {counted(retracted, 'event')} of batch {batch}{again}."
    return Result(
        {"fleet": fleet.name, "position": position},
        summary,
        by_column([summary]),
        notes,
        findings=[finding],
    )
