"""`import`."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path
from typing import Any

from fleetrel.api import Fleet
from fleetrel.choices import DecimalMark, LayoutName
from fleetrel.domain.readings import Number
from fleetrel.domain.snapshots import TurningPoints
from fleetrel.domain.times import When
from fleetrel.errors import DataError, Problem, counted, refusal
from fleetrel.files import NotPlaced, replacing, sync_file, user_path
from fleetrel.inputs import checked
from fleetrel.intake.formats.source import Source, listed, path_of
from fleetrel.intake.options import options_of
from fleetrel.intake.reading import ParsedFile, read_files
from fleetrel.intake.recipes import read_recipe, write_recipe
from fleetrel.intake.rejects import Origin, rejected_rows
from fleetrel.intake.tables.grid import REASON
from fleetrel.live_files import is_same_file
from fleetrel.operations.importing.outcome import Asked, Imported, how_read, present
from fleetrel.operations.importing.rows import positions_of, prepare, values_in_force
from fleetrel.operations.importing.snapshots import turning_points
from fleetrel.output.sheets import format_of, write_sheet
from fleetrel.result import Result
from fleetrel.store.backends.bulk import without_collection
from fleetrel.store.log.reading import Log
from fleetrel.store.writing.writer import Progress, no_progress, writer


@checked
def import_file(
    fleet: Fleet,
    file: Source | Sequence[Source],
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
    sheet: str | int | Iterable[str | int] | None = None,
    unit_prefix: str = "",
    multiline: bool | None = None,
    header_row: int | None = None,
    mode_columns: str | Iterable[str] | None = (),
    recipe: str | os.PathLike[str] | None = None,
    save_recipe: str | os.PathLike[str] | None = None,
    update: bool = False,
    dry_run: bool = False,
    rejects: str | os.PathLike[str] | None = None,
    by: str | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Import files or data frames as one batch: all or nothing, unless `rejects` is given.

    Parameters
    ----------
    fleet
        The fleet to add to.
    file
        A path, an open file, or a pandas or Polars frame; or a list of them. A file may be CSV,
        TSV, a ruled list, JSON Lines, a workbook or Parquet, and packed as gz, xz, bz2, zst or zip.
    layout
        What one row is. Default: told from the header.
    map
        The column of each field, as in {"unit": "Asset"}. "" takes a field from no column, and
        "Site+Node" joins two.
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
        A workbook's sheet, by name or by number from 1. A list of sheets is read as one table.
    unit_prefix
        Keeps unnamed lives apart from those of other files.
    multiline
        Whether a quoted cell may run over several lines, where the file does not settle it.
    header_row
        The header's line. Default: told from the first rows.
    mode_columns
        The mode is the name of whichever of these columns is filled.
    recipe
        Take the options from this TOML file. Those that are given here win.
    save_recipe
        Write the options to this path, for next time.
    update
        Record what a row changes in a recorded event, as a correction.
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
    saved = {} if recipe is None else read_recipe(recipe)
    given = {
        **{"layout": layout, "map": map, "tags": tags, "set": set, "values": values, "only": only},
        **{"assume_install": assume_install, "date_format": date_format, "decimal": decimal},
        **{"timezone": timezone, "encoding": encoding, "sheet": sheet, "unit_prefix": unit_prefix},
        **{"multiline": multiline, "header_row": header_row, "mode_columns": mode_columns},
    }
    options, files = options_of(given, saved), listed(file)
    update = update or saved.get("update", False)
    progress("Reading", 0, 0)
    with without_collection():
        units_of, turns = partial(_units_of, fleet), partial(_turning_points, fleet)
        on_file, recorded = partial(progress, "Files"), cache(partial(_recorded, fleet))
        parsed = read_files(
            files, fleet._spec, options, units_of, turns, on_file, rejects is not None, recorded
        )
    asked = Asked(
        update, dry_run, *(None if p is None else os.fspath(p) for p in (rejects, save_recipe))
    )
    _protect(files, parsed, asked, recipe)
    imported = _record(fleet, parsed, asked, by, progress)
    names = parsed.source.split("\n")
    query = {"fleet": fleet.name, "position": imported.receipt.position, "file": names[0]}
    chosen = {"files": names, "layout": parsed.layout, "update": update, "dry_run": dry_run}
    return present(imported, query | asdict(options) | chosen)


def _protect(
    files: list[Source], parsed: ParsedFile, asked: Asked, recipe: str | os.PathLike[str] | None
) -> None:
    """A file of rejects may take the place of the one that is being imported."""

    def is_among(path: str | None, others: Iterable[str | os.PathLike[str] | None]) -> bool:
        return any(
            path and other and is_same_file(user_path(path), user_path(other)) for other in others
        )

    paths = [path_of(file) for file in files]
    is_rejects = REASON in parsed.fields.grid.header
    if is_among(asked.rejects, paths) and not is_rejects:
        raise DataError(f"--rejects {asked.rejects} would overwrite the file being imported.")
    if (
        is_among(asked.rejects, [recipe])
        or is_among(asked.recipe, [*paths, asked.rejects])
        or (asked.recipe and asked.recipe == asked.rejects)
    ):
        raise DataError("The recipe needs a file of its own: it is neither data nor --rejects.")


def _record(
    fleet: Fleet, parsed: ParsedFile, asked: Asked, by: str | None, progress: Progress
) -> Imported:
    rejects, misplaced = asked.rejects, []
    writing = writer(fleet._database, fleet._spec, dry_run=asked.dry_run, progress=progress)

    @contextmanager
    def drafting(path: str) -> Iterator[Path]:
        try:
            with replacing(path, keep=True) as draft:
                yield draft
        except NotPlaced as error:
            misplaced.append((path, error))

    # These files are on disk before the commit, and take their names only after it.
    with ExitStack() as drafts, writing as out:
        changes, matching = prepare(parsed, out, asked.update)
        decision = out.check(changes.table, matching)
        problems = decision.problems + parsed.fields.problems
        if problems and (rejects is None or any(each.line is None for each in problems)):
            raise _refusal(parsed, problems)
        receipt = out.append(decision, "import", parsed.source, by)
        if asked.recipe is not None:
            draft = drafts.enter_context(drafting(asked.recipe))
            write_recipe(draft, parsed.fields.options, _settled(parsed, asked))
            sync_file(draft)
        if rejects is not None and not asked.dry_run:
            draft = drafts.enter_context(drafting(rejects))
            rows = rejected_rows(parsed.fields, parsed.source, problems, receipt.batch)
            write_sheet(draft, format_of(rejects), *rows)
            sync_file(draft)
    return Imported(parsed, asked, changes, decision, receipt, problems, dict(misplaced))


def _settled(parsed: ParsedFile, asked: Asked) -> dict[str, object]:
    """What this file's values showed, and next month's may leave open."""
    habits = {name: min(own) for name, own in parsed.fields.habits.items() if len(own) == 1}
    return {"layout": parsed.layout, **habits, "update": asked.update}


def _refusal(parsed: ParsedFile, problems: list[Problem]) -> DataError:
    return DataError(
        f"{refusal(problems, parsed.source)}\n{' '.join(how_read(parsed))}\n"
        "Nothing was imported. With --rejects FILE the good rows go in, and the "
        f"{counted(len(problems), 'bad one')} to that file."
    )


def _turning_points(fleet: Fleet) -> TurningPoints:
    with fleet._database.reading() as connection:
        return turning_points(Log(connection, fleet._spec))


def _recorded(fleet: Fleet, field: str) -> set[str]:
    with fleet._database.reading() as connection:
        return values_in_force(Log(connection, fleet._spec), field)


def _units_of(fleet: Fleet, origin: Origin) -> dict[str, int]:
    with fleet._database.reading() as connection:
        log = Log(connection, fleet._spec)
        taken = positions_of(log, origin)
        pages = log.between(taken.start, taken.stop - 1)
        return {event.unit: event.weight for page in pages for event in page}
