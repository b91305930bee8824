"""The events layout: a row is an event."""

from collections import Counter
from collections.abc import Callable
from itertools import compress
from typing import Any

from fleetrel import limits
from fleetrel.domain.events import (
    INSTALL,
    OWNERS,
    UNKNOWN_MODE,
    EventTable,
)
from fleetrel.errors import counted
from fleetrel.intake import words
from fleetrel.intake.fields import Fields
from fleetrel.intake.words import SKIP, text_of


def read_events(fields: Fields) -> EventTable:
    """Worked a column at a time, as this is the layout of the largest files."""
    plan = fields.plan
    kinds = fields.words("event", words.EVENT_WORDS, "install, failure, removal, check")
    columns = {"unit": fields.units(), "kind": kinds}
    stamps = None
    if plan.has("time"):
        pairs = zip(fields.raw("at"), fields.raw("time"), strict=True)
        stamps = [f"{text_of(day)} {text_of(time)}".strip() for day, time in pairs]
    readers: dict[str, Callable[[], list[Any]]] = {
        "at": lambda: fields.dates("at", stamps),
        "meter": lambda: fields.numbers("meter"),
        "mode": fields.modes,
        "age": lambda: fields.numbers("age"),
        "found": lambda: fields.flags("found"),
        "reason": lambda: fields.texts("reason"),
        "note": lambda: fields.texts("note"),
        "id": lambda: fields.texts("id", limits.NAME),
    }
    columns |= {{"id": "ref"}.get(n, n): read() for n, read in readers.items() if plan.has(n)}
    if plan.tags:
        columns["tags"] = fields.tags()
        if fields.options.assume_install is not None:
            told = {pair for pair in zip(columns["unit"], columns["tags"], strict=True) if pair[1]}
            ways = Counter(unit for unit, _ in told)
            fields.unit_tags = {unit: tags for unit, tags in told if ways[unit] == 1}
    columns.setdefault("mode", [None] * len(kinds))
    for name in [name for name in OWNERS if name in columns]:
        owner, given = OWNERS[name], columns[name]
        empty = UNKNOWN_MODE if name == "mode" else None
        columns[name] = [
            (empty if value is None else value) if kind == owner else None
            for kind, value in zip(kinds, given, strict=True)
        ]
        if name == "tags":
            if INSTALL not in kinds and kinds and not fields.unit_tags:
                fields.notes.append("Tags are taken from installs only, and this file has none.")
        elif stray := sum(kind != owner for kind in compress(kinds, given)):
            fields.notes.append(
                f"The {name} on {counted(stray, 'row')} that are no {owner} was ignored."
            )
    if None in kinds:
        for row in (row for row, kind in enumerate(kinds) if kind is None):
            fields.refuse(row, "no event", f"{fields.title('event')} is empty.")
    dropped = set(fields.refused)
    if SKIP in kinds:
        dropped |= fields.skip(kinds)
    table = EventTable({**columns, "line": fields.lines})
    return table.without(dropped)
