"""A fleet's lives, derived afresh from its whole log."""

from collections.abc import Iterable, Iterator

from sqlalchemy import select

from fleetrel.domain import columns
from fleetrel.domain.counts import stem_of
from fleetrel.domain.events import READINGS
from fleetrel.domain.history import replay
from fleetrel.domain.lives import Rules, derive
from fleetrel.domain.readings import parse_reading
from fleetrel.errors import DataError
from fleetrel.store.bulk import fetch
from fleetrel.store.log import History, Log, unit_range
from fleetrel.store.projection import Projector
from fleetrel.store.schema import events


def project(log: Log, projector: Projector, histories: Iterable[History]) -> list[str]:
    """Gives the story of each history that is impossible."""
    impossible, rules = [], Rules.of(log.fleet)
    for unit, history in histories:
        try:
            projector.add(unit, derive(replay(history, log.fleet), rules), history[0].weight)
        except DataError as error:
            impossible.append(error.message)
    return impossible


def project_all(
    log: Log, projector: Projector, position: int
) -> Iterator[tuple[tuple[str, str | None], list[str]]]:
    """A range of units at a time, each with its impossible histories. Drain the projector between
    them. `position` is the log's last."""
    for ends in log.unit_ranges(50_000):
        if position - log.runs.size < columns.LONG:
            yield ends, project(log, projector, log.histories(*ends))
        else:
            yield ends, project(log, projector, _common_shapes(log, projector, *ends))


def _common_shapes(log: Log, projector: Projector, low: str, high: str | None) -> list[History]:
    """Project the units that have them, and give the histories of the others."""
    from fleetrel.domain.packed import Coded
    from fleetrel.store import shapes

    names = ("unit", *shapes.DECISIVE)
    query = select(*events.c[names]).where(log.mine, *unit_range(events.c.unit, low, high))
    rows = [row for page in fetch(log.connection, query) for row in page]
    given = zip(names, zip(*rows, strict=True), strict=False)
    fields = {name: own for name, own in given if own.count(None) < len(own)}
    if not rows or (log.runs and any(stem_of(u) in log.runs.by_stem for u in fields["unit"])):
        return log.histories(low, high)
    for name in fields.keys() & READINGS:
        fields[name] = columns.mapped(lambda t: t and parse_reading(t), Coded.of(fields[name]))
    left = [
        row for page in shapes.pages(fields) for row in page.project(Rules.of(log.fleet), projector)
    ]
    if 2 * len(left) > len(rows):
        units = set(columns.gathered(fields["unit"], left))
        return [history for history in log.histories(low, high) if history[0] in units]
    return list(log.by_unit(columns.gathered(fields["unit"], left)).items())
