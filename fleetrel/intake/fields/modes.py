"""Reading failure modes, from one column or, with --mode-columns, from a column for each."""

import re
from collections.abc import Sequence

from fleetrel.domain.columns import tally
from fleetrel.domain.events import CHECK, FAILURE, SERVICE
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import clean_mode, fold
from fleetrel.errors import DataError, counted, listing, quoted
from fleetrel.inputs import FLAGS
from fleetrel.intake.fields.rows import Rows
from fleetrel.intake.values.cells import NOT_A_VALUE, Cell, as_code, is_valueless, text_of
from fleetrel.intake.values.words import EVENT_WORDS, NO_MODE, key

_FRACTION = re.compile(r"\d+[.,]\d+")


def read_modes(fields: Rows) -> Sequence[str | None]:
    """Return each row's mode, after --value. The code 17.0 is the mode 17."""
    if fields.plan.mode_columns:
        return _marked_modes(fields)
    has_status = fields.plan.has("status") or fields.plan.has("event")
    is_foreign = fields.plan.has("mode") and not fields.plan.is_export
    plain_forms = _plain_forms(fields, has_status) if is_foreign else {}

    def read(cell: Cell) -> str | None:
        text = text_of(cell)
        old = fields.rename_key(text)
        # `--value 1=failed` is meant for the status column, not for a mode coded 1.
        if old is not None and not (has_status and key(fields.renamed[old]) in EVENT_WORDS):
            text = fields.rename(text)
        elif cell in plain_forms:
            text = plain_forms[cell]
            if not text:
                fields.stand_ins.setdefault("mode", set()).add(cell)
        return clean_mode(text) if text and cell != "NA" else None

    return fields.convert("mode", read, "unusable mode")


def _plain_forms(fields: Rows, has_status: bool) -> dict[Cell, str]:
    """Return what a data frame meant by each code that it wrote as a float, and by NaN.

    Beside a code such as 1.2, the code 1.0 is one of a numbered list, and stays. So does a code
    that the fleet already has, or the same failures would be recorded again under another mode.
    """
    texts = {cell: text_of(cell) for cell in tally(fields.raw("mode"))}
    codes = {cell: as_code(text) for cell, text in texts.items()}
    is_numbered_list = any(map(_FRACTION.fullmatch, codes.values()))
    forms = {
        cell: code
        for cell, code in codes.items()
        if code != texts[cell] and (code == "0" or not is_numbered_list)
    }
    forms |= {cell: "" for cell in texts if cell in NOT_A_VALUE}
    recorded = fields.plan.recorded("mode") if forms else set()
    for cell in [cell for cell in forms if texts[cell] in recorded]:
        means_no_failure = forms.pop(cell) in ("0", "") and not has_status
        if means_no_failure and fields.rename_key(texts[cell]) is None:
            _require_real_mode(fields, texts[cell])
    return forms


def _require_real_mode(fields: Rows, text: str) -> None:
    raise DataError(
        f"{fields.grid.source}, {fields.title('mode')}: {quoted(text)} means that a unit did not "
        "fail, but the fleet has failures with that mode. If an earlier import made them in error, "
        f"undo it. If it is a real mode, give --value {f'{text}={text}'!r} to say so."
    )


def _marked_modes(fields: Rows) -> list[str | None]:
    """Return the name of the first filled column of each row. Others go to `further_modes`."""
    columns, header = fields.plan.mode_columns, fields.grid.header
    names = {column: clean_mode(fields.rename(header[column])) for column in columns}
    modes: list[str | None] = []
    for row, cells in enumerate(zip(*map(fields.cells.__getitem__, columns), strict=True)):
        filled = [(i, cell) for i, cell in zip(columns, cells, strict=True) if _is_marked(cell)]
        found = list(dict.fromkeys(names[column] for column, _ in filled))
        modes.append(found[0] if found else None)
        if bad := next((pair for pair in filled if is_valueless(pair[1])), None):
            fields.refuse(row, *fields.grid.valueless(*bad, fields.lines[row])[1:])
        elif len(found) > 1 and fields.repairable and fields.plan.layout != "snapshots":
            fields.further_modes[fields.lines[row]] = found[1:]
        elif len(found) > 1:
            detail = f"The row has the modes {listing(found)}, and a life ends by one."
            fields.refuse(row, "several modes", detail, "Keep the one that ended it.")
    return modes


def _is_marked(cell: Cell) -> bool:
    text = "" if cell in NOT_A_VALUE else as_code(text_of(cell)).lower()
    return FLAGS.get(text, text not in ("", "na", "good") and NO_MODE.get(key(text)) != CHECK)


def add_further_modes(fields: Rows, table: EventTable) -> None:
    """Add an event for each further mode of a row. The events share its downtime and cost."""
    if not (further := fields.further_modes):
        return
    pairs = zip(table.columns.get("line", ()), table.columns["kind"], strict=False)
    rows = [
        i for i, (line, kind) in enumerate(pairs) if line in further and kind in (FAILURE, SERVICE)
    ]
    events = []
    for event in list(table.take(rows)):
        modes = further[event.line or 0]
        for name in ("downtime", "cost"):
            if value := getattr(event, name):
                table.listed(name)[event.row] = share = value // (len(modes) + 1)
                event = event._replace(**{name: share})
        events += [
            event._replace(mode=m, ref=event.ref and f"{event.ref}:{fold(m)}") for m in modes
        ]
    table.extend(EventTable.of(events))
    fields.notes.append(
        f"{counted(len(rows), 'row')} had several modes, and gave an event for each."
    )
