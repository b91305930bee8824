"""Where a query finds its lives: the stored projection, or a replay of the log.

The projection holds the present lives on the fleet's own clock. Any other view is replayed
into a scratch database with the same tables, so that one set of SQL serves both.
"""

from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import takewhile
from operator import or_
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    Select,
    literal_column,
    select,
)

from fleetrel.domain.events import METER, Event
from fleetrel.domain.history import moment, replay
from fleetrel.domain.lives import MOVED, RARE, REPAIRED, Life, Rules, derive
from fleetrel.domain.text import decode_tags
from fleetrel.errors import DataError
from fleetrel.queries.scope import Scope
from fleetrel.queries.scratch import discard, new_scratch
from fleetrel.store.backends.bulk import chunks, without_collection
from fleetrel.store.log.reading import not_among
from fleetrel.store.projection.lives import Projector, projecting
from fleetrel.store.projection.names import tag_set
from fleetrel.store.schema import lives, tags

Histories = Iterable[tuple[str, list[Event]]]


class Source(NamedTuple):
    """Some of the lives in one database, whatever the window."""

    connection: Connection
    fleet_id: int
    traits: int
    """Each rare trait that one of its lives may have."""
    by_traits: tuple[tuple[int, bool], ...] = ()
    """Traits, each with whether a life must have it or must lack it."""
    tagged: tuple[Select[Any], ...] = ()
    """A life's set of tags must be among those that each of these gives."""
    left_out: tuple[Select[Any], ...] = ()
    """Each gives units."""

    def having(self, trait: int, wanted: bool = True) -> "Source":
        if not wanted and not self.traits & trait:
            return self
        return self._replace(by_traits=(*self.by_traits, (trait, wanted)))

    @property
    def conditions(self) -> list[ColumnElement[bool]]:
        """They pick its rows from `lives`. `packed` picks the same from the blocks."""
        bits = [(lives.c.traits.op("&")(trait), wanted) for trait, wanted in self.by_traits]
        return [
            lives.c.fleet_id == self.fleet_id,
            *(bit != 0 if wanted else bit == 0 for bit, wanted in bits),
            *map(lives.c.tag_set.in_, self.tagged),
            *(not_among(self.connection, lives.c.unit, units) for units in self.left_out),
        ]


def rules_for(scope: Scope, through_repairs: bool = False) -> Rules:
    """With `through_repairs`, age runs from the install whatever is repaired or serviced."""
    follows = scope.tags_in_use
    if through_repairs:
        return Rules(scope.fleet, scope.clock, as_old=True, follows=follows)
    modes = frozenset(scope.modes or scope.known_modes)
    some = scope.renewal == "mode" and len(modes) < len(scope.known_modes)
    serviced = modes if modes <= scope.serviced else frozenset()
    as_old = scope.renewal == "minimal"
    return Rules(scope.fleet, scope.clock, modes if some else None, as_old, serviced, follows)


def sources(scope: Scope, through_repairs: bool = False, all_tags: bool = False) -> list[Source]:
    """`all_tags` is for a reader of tags that the selection does not use."""
    rules = rules_for(scope, through_repairs)
    common = ((REPAIRED, False),) * (scope.renewal == "none" and not through_repairs)
    if rules._replace(follows=frozenset()) != Rules.of(scope.fleet):
        return [_replayed(scope, rules, None, common)]
    stored = Source(scope.connection, scope.fleet.id, stored_traits(scope), common, _tagged(scope))
    # Only the units that later events touch, or whose tags have changed, can differ.
    differing = [scope.log.units_after(scope.position)] * (scope.position < scope.head.position)
    if stored.traits & MOVED and (rules.follows or all_tags):
        differing.append(_moved_units(scope))
    if not differing:
        return [stored]
    if scope.log.runs:  # a later event may have split a lot, so ids do not tell which differ
        return [_replayed(scope, rules, None, common)]
    return [stored._replace(left_out=tuple(differing)), _replayed(scope, rules, differing, common)]


def _rare(traits: ColumnElement[int]) -> ColumnElement[bool]:
    """Spelt out, or the planner could not tell that their index suits."""
    return traits >= literal_column(str(RARE))


def stored_traits(scope: Scope) -> int:
    if scope.scratches.stored_traits is None:
        query = select(lives.c.traits).distinct()
        query = query.where(lives.c.fleet_id == scope.fleet.id, _rare(lives.c.traits))
        scope.scratches.stored_traits = reduce(or_, scope.connection.scalars(query), 0)
    return scope.scratches.stored_traits


def _moved_units(scope: Scope) -> Select[Any]:
    moved = lives.alias("moved")
    return select(moved.c.unit).where(
        moved.c.fleet_id == scope.fleet.id,
        _rare(moved.c.traits),
        moved.c.traits.op("&")(MOVED) != 0,
    )


def _replayed(
    scope: Scope,
    rules: Rules,
    among: list[Select[Any]] | None,
    by_traits: tuple[tuple[int, bool], ...],
) -> Source:
    """The units that these queries name, or all."""
    key = (rules, len(among or ()), scope.as_of, repr(scope.where))
    if (kept := scope.scratches.get(key)) is None:
        scratch = new_scratch()
        try:
            kept = scratch, _project(scope, rules, _pages(scope, among), scratch)
        except BaseException:
            discard(scratch)
            raise
        scope.scratches.keep(key, *kept, scope.position)
    connection, traits = kept
    return Source(connection, scope.fleet.id, traits, by_traits)


def _pages(scope: Scope, among: list[Select[Any]] | None) -> Iterator[Histories]:
    log = scope.log
    if among is None:
        return (log.histories(*ends, scope.position) for ends in log.unit_ranges())
    units = {unit for query in among for unit in scope.connection.scalars(query.distinct())}
    return (log.by_unit(chunk).items() for chunk in chunks(sorted(units)))


def _project(scope: Scope, rules: Rules, pages: Iterator[Histories], scratch: Connection) -> int:
    """Gives the traits that occur."""
    projector, traits = Projector(rules, scope.mode_ids), 0
    with without_collection(), projecting(scratch, scope.fleet.id) as projection:
        for page in pages:
            for unit, history in page:
                found = replayed_lives(scope, rules, history)
                projector.add(unit, found, history[0].weight)
                for life in found:
                    traits |= life.traits
                    if life.traits & MOVED:
                        scope.scratches.tag_sets[tag_set(life.tags)] = decode_tags(life.tags)
            projection.write(projector)
    return traits


def _tagged(scope: Scope) -> tuple[Select[Any], ...]:
    sets = select(tags.c.tag_set).where(tags.c.fleet_id == scope.fleet.id)
    return tuple(
        sets.where(tags.c.name == name, tags.c.value.in_(values))
        for name, values in scope.where.items()
    )


def replayed_lives(scope: Scope, rules: Rules, history: list[Event]) -> list[Life]:
    """One unit's selected lives, from what had been recorded by the scope's position."""
    try:
        ordered = replay(history, scope.fleet, scope.position)
    except DataError as error:
        raise DataError(
            f"Position {scope.position} splits a batch, and up to there a history is impossible: "
            f"{error.message} Take the last position of a batch, as `fleetrel fleet show` lists "
            "them."
        ) from None
    if scope.as_of:
        limit = scope.as_of.limit
        ordered = list(takewhile(lambda event: event.at is None or event.at < limit, ordered))
    found = derive(ordered, rules)
    if scope.where:
        found = [life for life in found if _matches(scope, decode_tags(life.tags))]
    for life in found:
        if life.unmeasured:
            raise _unmeasured(life.unmeasured, rules)
    return found


def _unmeasured(event: Event, rules: Rules) -> DataError:
    lack = "no reading" if rules.clock == METER else "no date"
    if event.age:
        lack = f"an age on the {rules.fleet.clock} only"
    elif (event.meter if rules.clock == METER else event.at) is not None:
        lack = f"a removal with {lack} before it"
    return DataError(
        f"--clock {rules.clock} cannot be used: event {event.position}, the {event.kind} "
        f"of {event.unit}{moment(event)}, has {lack}. Correct it, or leave out --clock."
    )


def _matches(scope: Scope, held: dict[str, str]) -> bool:
    return all(held.get(name) in values for name, values in scope.where.items())
