"""A fleet's lives, derived afresh from its whole log."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import Any

from sqlalchemy import func, select

from fleetrel.domain import columns
from fleetrel.domain.events import READINGS
from fleetrel.domain.history import replay
from fleetrel.domain.lives import Rules, derive
from fleetrel.domain.readings import parse_reading
from fleetrel.errors import DataError
from fleetrel.store.log.reading import IN_ORDER, History, Log
from fleetrel.store.projection.lives import Projector
from fleetrel.store.schema import events

Ends = tuple[str, str | None]
"""As `Log.unit_ranges` gives."""


def project(log: Log, projector: Projector, histories: Iterable[History]) -> list[str]:
    """Gives the story of each history that is impossible."""
    impossible, rules = [], Rules.of(log.fleet)
    for unit, history in histories:
        try:
            projector.add(unit, derive(replay(history, log.fleet), rules), history[0].weight)
        except DataError as error:
            impossible.append(error.message)
    return impossible


def project_all(log: Log, projector: Projector, position: int) -> Iterator[tuple[Ends, list[str]]]:
    """A range of units at a time, each with its impossible histories. Drain the projector between
    them. `position` is the log's last."""
    if position < columns.LONG or log.runs:
        for ends in log.unit_ranges():
            yield ends, project(log, projector, log.histories(*ends))
        return
    from fleetrel.store.projection import shapes

    fields, low = _whole_log(log, ("unit", *shapes.DECISIVE), position), ""
    for page in shapes.pages(fields):
        left = columns.gathered(fields["unit"], page.project(Rules.of(log.fleet), projector))
        histories = log.by_unit(filter(None, left)).items()
        yield (low, page.units[-1]), project(log, projector, histories)
        low = page.units[-1]
    yield (low, None), []


def _whole_log(log: Log, names: tuple[str, ...], position: int) -> dict[str, Sequence[Any]]:
    """Those of the fields that are in use. Reading in the order of units would be far slower."""
    import numpy as np

    from fleetrel.domain.packed import Coder, Numbers, Texts, joined

    query = select(*map(func.count, events.c[names])).where(log.mine, IN_ORDER)
    used = list(compress(names, log.connection.execute(query).one()))
    coders = {name: Coder() for name in used if name not in ("unit", "at")}
    units, dates = [], []
    for page in log.by_field(used, position):
        units.append(Texts.of(page["unit"]).array)
        if "at" in page:
            dates.append(Numbers.of(page["at"]))
        for name, coder in coders.items():
            coder.extend(page[name])
    fields: dict[str, Sequence[Any]] = {name: coder.packed() for name, coder in coders.items()}
    for name in fields.keys() & READINGS:
        fields[name] = columns.mapped(lambda text: text and parse_reading(text), fields[name])
    return (
        fields | {"unit": Texts(np.concatenate(units))} | ({"at": joined(dates)} if dates else {})
    )
