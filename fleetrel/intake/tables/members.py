"""Choosing the tables among the files of a zip file."""

import re
from collections.abc import Sequence

from fleetrel.errors import DataError, listing
from fleetrel.intake.formats.source import Input
from fleetrel.intake.options import Options
from fleetrel.intake.tables.grid import Grid
from fleetrel.intake.tables.opening import open_grid
from fleetrel.intake.values.words import key

_TABLE = re.compile(r"(?i).*\.(csv|tsv|jsonl|ndjson|xls[xmb]?|ods|parquet|gz|xz|bz2|zst|zip)")
_DOCUMENT = re.compile(
    r"(?i).*(/(read.?me|licen[cs]e|copying|change.?log|_success|_(common_)?metadata)(\.\w+)?"
    r"|\.(md|rst|pdf|docx?|odt|rtf|pptx?|png|jpe?g|gif|svg|sql|py|ini|ya?ml|xsd|md5|sha\d*))"
)


def without_other_files(files: Sequence[Input], options: Options) -> list[Input]:
    """Return the inputs without the members of zip files that are no part of the table.

    The first table of each zip file is given a note that names those that were left out.
    """
    groups: dict[str | int, list[Input]] = {}
    for number, file in enumerate(files):
        groups.setdefault(file.archive or number, []).append(file)
    kept: list[Input] = []
    for archive, members in groups.items():
        tables = members if isinstance(archive, int) else _tables(archive, members, options)
        names = {table.name for table in tables}
        if others := [m.name.removeprefix(f"{archive}/") for m in members if m.name not in names]:
            note = f"Of {archive}, only the tables were read, and not {listing(others)}."
            tables[0] = tables[0]._replace(notes=[*tables[0].notes, note])
        kept += tables
    return kept


def _tables(archive: str, members: list[Input], options: Options) -> list[Input]:
    """Return the members that are named as tables, and those whose content shows them to be."""
    certain = [m for m in members if m.is_sheet or _TABLE.fullmatch(m.name)]
    names = {member.name for member in certain}
    doubtful = [m for m in members if m.name not in names and not _DOCUMENT.fullmatch(m.name)]
    if doubtful and len(certain) + len(doubtful) > 1:
        header = open_grid(certain[:1], options).header if certain else []
        names |= {member.name for member in doubtful if _is_table(member, header, options)}
    tables = [member for member in members if member.name in names] or doubtful
    if not tables and len(members) > 1:
        held = listing(member.name.removeprefix(f"{archive}/") for member in members)
        raise DataError(f"{archive} holds no table, only {held}.")
    return tables or members


def _is_table(member: Input, header: list[str], options: Options) -> bool:
    """Judge a file such as export.txt, given the header of the other tables if there are any."""
    is_json = member.name.lower().endswith(".json")
    try:
        grid = open_grid([member], options)
    except DataError:
        # Where it may well be the data, the import must stop at the same error.
        return member.size > 0 and (is_json or _starts_like_data(member.start(), header))
    shared = set(map(key, grid.header)) & set(map(key, header))
    if header and 2 * len(shared) > len(header):
        return True
    if is_json:  # A single object is a manifest, unless it is one of the records.
        return len(grid.top) > 1 or (not header and grid.score.known_names > 1 and _is_flat(grid))
    return not header and _has_columns(grid)


def _starts_like_data(start: bytes, header: list[str]) -> bool:
    """Return whether a file starts with the names in the header or, with no header, as text."""
    if not header:
        return start.startswith((b"\xff\xfe", b"\xfe\xff")) or b"\0" not in start[:64]
    letters = key(start.decode("latin-1"))
    return all(key(name) in letters for name in header if name.isascii())


def _is_flat(grid: Grid) -> bool:
    return not any(str(cell).startswith(("[", "{")) for row in grid.top for cell in row)


def _has_columns(grid: Grid) -> bool:
    """Return whether most lines have the header's cells, as prose with a few commas does not."""
    fitting = sum(len(row) >= len(grid.header) for row in grid.top)
    if grid.score.named or grid.score.known_names > 1:
        return True
    return len(grid.header) > 1 and 2 * fitting > len(grid.top) + grid.above
