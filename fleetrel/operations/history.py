"""`history`."""

from collections.abc import Iterator

from fleetrel.api import Fleet
from fleetrel.domain import counts
from fleetrel.domain.events import GIVEN, Event, Holds
from fleetrel.domain.history import retracted_by
from fleetrel.domain.readings import TICKS
from fleetrel.domain.text import clean_name, decode_tags
from fleetrel.domain.times import When, format_time
from fleetrel.errors import DataError, counted, quoted
from fleetrel.inputs import checked
from fleetrel.operations.event_rows import LOG_COLUMNS, log_row
from fleetrel.output.columns import by_column
from fleetrel.output.views import View
from fleetrel.queries.scope import Scope
from fleetrel.queries.selection import resolve
from fleetrel.result import Result
from fleetrel.store.writing.numeric_ids import respelt

_DETAILS = [
    GIVEN[name]
    for name in dict.fromkeys(["mode", "found", "age", "tags", "reason", "id", "note", *GIVEN])
    if name not in ("unit", "event", "at", "meter")  # these have columns
    and name not in ("chart_id", "from_snapshot", "snapshot_listing")  # these are for exports
]


@checked
def history(
    fleet: Fleet,
    unit: str | None = None,
    *,
    last: int | None = None,
    known_at: int | When | None = None,
) -> Result:
    """The log of a fleet or of one unit, in the order recorded, retractions included.

    Parameters
    ----------
    fleet
        The fleet whose log is shown.
    unit
        Show only this unit's events.
    last
        Show only this many, the latest.
    known_at
        Use only what had been recorded by this position or time.

    Examples
    --------
    >>> from fleetrel import analyses, demo_fleet
    >>> analyses.history(demo_fleet("vanes"), last=1).rows[0]["position"]
    20
    """
    with fleet._database.reading() as connection:
        scope = resolve(connection, fleet._spec, {"known_at": known_at}, windowed=False)
        if unit is not None:
            unit = clean_name(respelt(scope.log, {"unit": unit})["unit"], "unit id")
        events, total = _of_fleet(scope, last) if unit is None else _of_unit(scope, unit, last)
        batch_of = scope.log.batches_of(event.position for event in events)
    retractions = retracted_by(events)
    rows = [log_row(e, batch_of[e.position], retractions.get(e.position)) for e in events]
    notes = []
    if (shown := sum(event.weight for event in events)) < total:
        notes.append(f"These are the last {shown:,}. --last N gives more.")
    return Result(
        {"fleet": fleet.name, "position": scope.position, "unit": unit, "last": last},
        {"events": total},
        by_column(rows, LOG_COLUMNS),
        notes,
        title=" · ".join(filter(None, [fleet.name, unit, counted(total, "event")])),
        views=[_view(events, rows, retractions, with_unit=unit is None)],
        dates=["at", "recorded_at"],
    )


def _of_fleet(scope: Scope, last: int | None) -> tuple[list[Event], int]:
    """The events to show, and how many there are in all."""
    first = 1 if last is None else max(scope.position - last + 1, 1)
    log = scope.log
    rows = [row for page in log.between(first, scope.position) for row in page]
    if sum(row.copies or 0 for row in rows) > counts.MOST_LISTED:
        return log.in_lots(rows, scope.position), scope.position
    return list(counts.singly(rows)), scope.position


def _of_unit(scope: Scope, unit: str, last: int | None) -> tuple[list[Event], int]:
    events = [e for e in scope.log.by_unit([unit]).get(unit, []) if e.position <= scope.position]
    if not events:
        raise DataError(f"Fleet {scope.fleet.name} has no unit {quoted(unit)}.")
    return events[-(last or 0) :], len(events)


def _view(
    events: list[Event], rows: list[dict[str, object]], retractions: dict[int, int], with_unit: bool
) -> View:
    shown = [
        {
            **row,
            "position": str(event.position),
            "details": ", ".join(_details(event, retractions.get(event.position))),
            "recorded_at": str(row["recorded_at"]).partition("T")[0],
        }
        for event, row in zip(events, rows, strict=True)
    ]
    present = [name for name in ("at", "meter") if any(row[name] is not None for row in rows)]
    names = ["position", *(["unit"] if with_unit else []), "event", *present, "details"]
    headings = {name: name for name in names} | {"recorded_at": "recorded"}
    return View(headings, by_column(shown, list(headings)))


def _details(event: Event, retraction: int | None) -> Iterator[str]:
    if retraction:
        yield f"RETRACTED by {retraction}"
    if event.copies:
        yield f"{event.copies:,} numbered units"
    if event.retracts:
        yield f"of {event.retracts}"
    for field in _DETAILS:
        value = getattr(event, field.name)
        if value is None or (field.holds is Holds.FLAG and not value):
            continue
        match field.holds:
            case Holds.FLAG:
                yield field.public
            case Holds.READING:
                yield f"{field.public} {value / TICKS:.15g}"
            case Holds.TIME:
                yield f"{field.public} {format_time(value)}"
            case Holds.TAGS:
                yield from (f"{name}={text}" for name, text in decode_tags(value).items())
            case Holds.NAME:
                yield f"{field.public.replace('_', ' ')} {value}"
            case _:
                yield value
