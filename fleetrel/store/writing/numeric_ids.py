"""Matching a number from Python to the unit, mode or tag value that the fleet already has.

17.0 is stored as Python prints it, unless the fleet has "17" and not "17.0". Otherwise one unit, or
one mode, would become two according to the route by which it came.
"""

from collections.abc import Callable, Container, Mapping
from functools import partial

from sqlalchemy import select

from fleetrel.domain.text import clean_name, fold
from fleetrel.inputs import spellings
from fleetrel.store.log.reading import Log
from fleetrel.store.projection import names
from fleetrel.store.schema import tags


def respelt(log: Log, given: Mapping[str, object]) -> dict[str, object]:
    """The values of an event, by their public names."""
    values = dict(given)
    if "unit" in values:
        values["unit"] = _as_known(values["unit"], log.by_unit)
    if "mode" in values:
        modes = partial(names.read_modes, log.connection, log.fleet)
        values["mode"] = _as_known(values["mode"], lambda _: modes())
    if items := getattr(values.get("tags"), "items", None):
        values["tags"] = {
            name: _as_known(value, partial(_tag_values, log, name)) for name, value in items()
        }
    return values


def _as_known(value: object, known_among: Callable[[list[str]], Container[str]]) -> object:
    texts = spellings(value)
    known = known_among(texts) if len(texts) > 1 else ()
    return next((text for text in texts if text in known), value)


def _tag_values(log: Log, name: object, texts: list[str]) -> set[str]:
    mine = (tags.c.fleet_id == log.fleet.id, tags.c.name == fold(clean_name(name, "tag name")))
    query = select(tags.c.value).distinct().where(*mine, tags.c.value.in_(texts))
    return set(log.connection.scalars(query))
