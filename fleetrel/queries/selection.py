"""The options that choose a sample, checked against one snapshot of one fleet."""

import inspect
import re
from collections.abc import Callable, Container, Iterable, Mapping
from datetime import timedelta
from typing import TypedDict, get_args

from sqlalchemy import Connection, select

from fleetrel import limits
from fleetrel.choices import Censor, Clock, Found, Renewal, Usage
from fleetrel.domain import recorded, times
from fleetrel.domain.events import CALENDAR, CLOCKS, INSTALL, METER, FleetSpec
from fleetrel.domain.modes import Spelling, first_names
from fleetrel.domain.text import ALL_MODES, fold
from fleetrel.domain.times import DAY, TIME_UNITS, Cut, When
from fleetrel.errors import DataError, UsageError, choose, listing, quoted
from fleetrel.inputs import P, T, as_list, checked, is_missing, is_several, spellings
from fleetrel.queries.lengths import read_age
from fleetrel.queries.scope import Scope
from fleetrel.store.log.fleets import read_head
from fleetrel.store.log.renames import renames
from fleetrel.store.projection import names
from fleetrel.store.schema import batches, events


class Selection(TypedDict, total=False):
    """The keyword arguments that choose the lives. Every analysis takes them.

    Parameters
    ----------
    mode
        Count only this mode, or these, as failure. The others censor, or compete.
    as_of
        Ignore what happened later. A date runs to the end of its day, whereas a datetime, even at
        midnight, is an instant. Default: the day of the latest event.
    since
        Observe from here. Older units enter late.
    known_at
        Use only what had been recorded by this position or time.
    where
        Keep the lives with these tags, as in {"batch": "A", "site": ["north", "south"]}.
    clock
        Measure age on this clock. Default: the fleet's.
    time_unit
        Of ages: "seconds", "hours", "days", "months" or "years". Default: the fleet's.
    renewal
        What a repair makes new: the whole "unit", only the failed "mode", or nothing ("minimal").
        "auto" takes what the records support, and "none" keeps first lives only. Default: "auto"
        for `forecast`, `replace` and `report`, and otherwise "unit".
    censor
        Where a running unit is censored: at the "as-of" date, or where it was "last-seen". That is
        the default if every selected failure was found and the fleet logs checks.
    usage
        On a meter: a running unit's "recorded" reading, or one "estimated" for the as-of date.
    max_age
        Nothing is known past this age since install, such as a warranty's end. A number in the
        time unit, a time span, or text such as "36months".
    found
        Keep each found failure as an "interval", or place it at the "midpoint". By default they are
        placed only for methods that need exact ages, and only if that hardly matters.
    """

    mode: str | Iterable[str] | None
    as_of: When | None
    since: When | None
    known_at: int | When | None
    where: Mapping[str, object] | None
    clock: Clock | None
    time_unit: str | None
    renewal: Renewal | None
    censor: Censor | None
    usage: Usage | None
    max_age: float | timedelta | str | None
    found: Found | None


def takes_selection(function: Callable[P, T]) -> Callable[P, T]:
    """Spell out `**selection` for help() and notebooks. Editors read it from `Unpack`."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    keywords = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in Selection.__annotations__.items()
    ]
    public = checked(function)
    public.__signature__ = signature.replace(parameters=[*own, *keywords])  # type: ignore[attr-defined]
    _, _, described = inspect.cleandoc(Selection.__doc__ or "").partition("----------\n")
    text = inspect.cleandoc(function.__doc__ or "")
    public.__doc__ = re.sub(r"\*\*selection\n.*", lambda _: described, text)
    return public


def resolve(
    connection: Connection,
    fleet: FleetSpec,
    selection: Selection,
    by: str | None = None,
    *,
    windowed: bool = True,
) -> Scope:
    if unknown := selection.keys() - Selection.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    head = read_head(connection, fleet)
    scope = Scope(connection, fleet, head, head.position, head.latest_at)
    _set_position(scope, selection.get("known_at"))
    if windowed:
        _set_window(scope, selection.get("since"), selection.get("as_of"))
    _set_modes(scope, selection.get("mode"))
    _set_tags(scope, selection.get("where"), by)
    _set_clock(scope, selection.get("clock"), selection.get("time_unit"))
    scope.given = frozenset(name for name, value in selection.items() if value is not None)
    _set_renewal(scope, selection.get("renewal"))
    _set_watch(scope, selection)
    return scope


def _set_renewal(scope: Scope, renewal: str | None) -> None:
    scope.renewal = choose("--renewal", renewal or "unit", get_args(Renewal))
    if not scope.fleet.repairable and scope.renewal != "unit":
        scope.renewal = "unit"
        scope.notes.append("--renewal has no effect: the fleet is not repairable.")
    scope.serviced = scope.log.serviced_modes(scope.position)


def _set_watch(scope: Scope, selection: Selection) -> None:
    """How far each unit counts as watched."""
    censor = choose("--censor", selection.get("censor") or "as-of", get_args(Censor))
    usage = choose("--usage", selection.get("usage") or "recorded", get_args(Usage))
    if scope.clock == CALENDAR:
        scope.censor = censor
        if usage != "recorded":
            scope.notes.append("--usage has no effect: ages are on the calendar.")
    else:
        scope.usage = usage
        if selection.get("censor") == "as-of":
            scope.notes.append(
                "--censor has no effect on a meter. --usage estimated carries it to the as-of date."
            )
    if (found := selection.get("found")) is not None:
        scope.found = choose("--found", found, get_args(Found))
    if (max_age := selection.get("max_age")) is not None:
        scope.max_age = read_age(scope, "--max-age", max_age)


def _set_position(scope: Scope, known_at: int | When | None) -> None:
    if known_at is None:
        return
    text = min(spellings(known_at), key=len)  # a position may come as 100.0
    if text.removeprefix("-").isdecimal() and len(text) < 20:
        position = int(text)
        if not 0 <= position <= scope.head.position:
            raise DataError(
                f"--known-at {position} is not in the log of {scope.fleet.name}, "
                f"which ends at position {scope.head.position}."
            )
    else:
        now = scope.log.now()
        limit = times.cut_through(text, now).limit
        position, notes = recorded.position_before(scope.log.stamps(), limit, now)
        scope.notes += notes
    if position < scope.head.position:
        scope.position, scope.latest_at = position, scope.log.latest_at(position)
        inside = (batches.c.first_position <= position, batches.c.last_position > position)
        for batch in scope.log.batches(*inside):
            scope.notes.append(
                f"Position {position} is inside batch {batch.batch} ({batch.first_position} to "
                f"{batch.last_position}), which was recorded whole. This is only part of it."
            )


def _set_window(scope: Scope, since: When | None, as_of: When | None) -> None:
    fleet = scope.fleet
    earliest = None if fleet.observed_from is None else Cut(*[fleet.observed_from] * 2)
    scope.since = earliest if since is None else times.cut_from(since)
    if earliest and scope.since and scope.since < earliest:
        scope.since = earliest
        scope.notes.append(f"Records begin on {earliest.as_start()}, so the window starts there.")
    _set_as_of(scope, as_of, earliest)
    _require_a_window(scope, as_of is not None, scope.since != earliest)


def _set_as_of(scope: Scope, as_of: When | None, earliest: Cut | None) -> None:
    fleet, latest = scope.fleet, scope.latest_at
    if as_of is not None:
        scope.as_of = times.cut_through(as_of)
        if scope.as_of.at > times.now() + 2 * DAY and fleet.clock == CALENDAR:
            scope.notes.append(
                "--as-of is in the future: running units are counted as surviving until then."
            )
    elif latest is not None:
        scope.as_of = times.end_of_day(max(latest, earliest.at) if earliest else latest)
        if latest > times.now() + 2 * DAY and fleet.clock == CALENDAR:
            scope.notes.append(
                f"The latest event is dated {scope.as_of.as_end()}, in the future, so a clock is "
                "or was wrong. Running units are counted as surviving until then: correct that "
                "event, or give --as-of."
            )


def _require_a_window(scope: Scope, given_end: bool, given_start: bool) -> None:
    if scope.since and scope.as_of and scope.since > scope.as_of:
        start = f"{'--since' if given_start else 'observed_from'} {scope.since.as_start()}"
        end = "--as-of" if given_end else "the default --as-of, the day of the latest event:"
        raise DataError(
            f"The window is empty: {start} is after {end} {scope.as_of.as_end()}. "
            "Give a later --as-of, such as today."
        )
    if scope.fleet.clock == METER:
        end_limit = times.now() - DAY if scope.latest_at is None else scope.latest_at
        cuts_end = given_end and scope.as_of and scope.as_of.limit <= end_limit
        if cuts_end or given_start:
            require_dates(scope, "whether it lies in the window", "Leave out --as-of and --since")


def require_dates(scope: Scope, unknown: str, advice: str) -> None:
    undated = (
        *scope.log.in_force_at(scope.position),
        events.c.at.is_(None),
        events.c.kind != INSTALL,
        events.c.meter.is_not(None),  # or it is a tag or a rename that needs no time
    )
    query = select(events.c.position, events.c.kind, events.c.unit).where(*undated)
    if row := scope.connection.execute(query.order_by(events.c.position).limit(1)).first():
        raise DataError(
            f"Event {row.position}, the {row.kind} of {row.unit}, has no date, so it is not known "
            f"{unknown}. {advice}, or date the events."
        )


def _set_modes(scope: Scope, mode: str | Iterable[str] | None) -> None:
    scope.mode_ids = names.read_modes(scope.connection, scope.fleet)
    scope.known_modes = names.standing_modes(scope.log, scope.position)
    renamed = renames(scope.log, scope.position)
    scope.first_names = first_names(renamed)
    if not (given := [] if mode is None else as_list(mode)):
        return
    firsts = names.mode_positions(scope.connection, scope.fleet)
    ever = [name for name, at in firsts.items() if at <= scope.position]
    spelling = Spelling(ever, renamed)
    asked = [text for each in given for text in _texts("--mode", each, set(map(fold, ever)))]
    for name in asked:
        if (now := spelling.name(name)) not in ever and fold(name) != ALL_MODES:
            raise DataError(
                f"Fleet {scope.fleet.name} has never had the mode {quoted(name)}. "
                f"Known modes: {listing(sorted(scope.known_modes), 50)}."
            )
        if fold(now) != fold(name):
            scope.notes.append(f"The mode {quoted(name)} has been renamed {quoted(now)}.")
    if ALL_MODES not in map(fold, asked):
        scope.modes = sorted(set(map(spelling.name, asked)))
        # One whose every event was corrected away may still be asked for.
        scope.known_modes = [m for m in ever if m in {*scope.known_modes, *scope.modes}]


def _texts(option: str, value: object, known: Container[str]) -> list[str]:
    """A number stands for each way that the fleet has it written, such as 17 and 17.0."""
    if is_missing(value):
        raise UsageError(f"{option} holds {value}, a missing value, which selects nothing.")
    texts = spellings(value)
    return [text for text in texts if text in known] or texts[:1]


def _set_tags(scope: Scope, where: Mapping[str, object] | None, by: str | None) -> None:
    if where is not None and not hasattr(where, "items"):
        raise UsageError("--where must map each tag to a value, or to a list of them.")
    for given, wanted in () if where is None else where.items():
        for value in (alternatives := as_list(wanted)):
            tag, value = _split_again(scope, given, value)
            name, values = scope.tag(tag)
            spelt = tag_value(scope, "--where", name, values, value)
            scope.where[name] = sorted({*scope.where.get(name, ()), *spelt})
        if not alternatives:
            scope.tag(given)  # an unknown one is the first error
            raise UsageError(f"--where has no value for the tag {quoted(given)}.")
    _set_split(scope, by)


def _split_again(scope: Scope, name: object, value: object) -> tuple[object, object]:
    """The command line splits TAG=VALUE at the first "=", but a tag's name may have one too.

    Return the first split that names a tag and one of its values, or else one that names a tag.
    """
    if not isinstance(value, str) or "=" not in value:
        return name, value
    text, known = f"{name}={value}", scope.distinct("name")
    places = (place for place, letter in enumerate(text) if letter == "=")
    splits = [(fold(text[:place]), text[place + 1 :].strip()) for place in places]
    splits = [(tag, rest) for tag, rest in splits if tag in known]
    exact = ((tag, rest) for tag, rest in splits if fold(rest) in map(fold, scope.tag(tag)[1]))
    return next(exact, splits[0] if splits else (name, value))


def _set_split(scope: Scope, by: str | None) -> None:
    if is_several(by):
        raise UsageError("--by takes one tag.")
    if by is not None:
        name, values = scope.tag(by)
        if len(scope.where.get(name, values)) > limits.GROUPS:
            raise DataError(
                f"Tag {name} has {len(values):,} values, past the limit of {limits.GROUPS:,} for "
                "--by."
            )
        scope.by = str(by).strip()


def tag_value(scope: Scope, option: str, name: str, values: list[str], given: object) -> list[str]:
    """Each of a tag's values that the one a user gives stands for."""
    return [_spelling(scope, name, values, text) for text in _texts(option, given, values)]


def _spelling(scope: Scope, name: str, values: list[str], text: str) -> str:
    """The tag's value that is this text, or else the only one that differs from it in case."""
    alike = [value for value in values if fold(value) == fold(text)]
    if text not in alike and len(alike) != 1:
        raise DataError(
            f"No unit of {scope.fleet.name} has {name}={quoted(text)}. "
            f"Known values: {listing(values)}."
        )
    spelt = text if text in alike else alike[0]
    if others := [value for value in alike if value != spelt]:
        scope.notes.append(f"Tag values keep their case: {name} is also {listing(others)}.")
    return spelt


def _set_clock(scope: Scope, clock: str | None, time_unit: str | None) -> None:
    fleet = scope.fleet
    scope.clock = choose("--clock", clock or fleet.clock, CLOCKS)
    own = fleet.time_unit if scope.clock == fleet.clock else None
    if scope.clock == CALENDAR:
        scope.time_unit = choose("--time-unit", time_unit or own or "days", TIME_UNITS)
        scope.ratio = (1, TIME_UNITS[scope.time_unit])
        return
    # A calendar fleet does not say what its meters count, so there --time-unit only names it.
    scope.time_unit = time_unit or own or "meter units"
    if own and scope.time_unit != own:
        if own not in TIME_UNITS or scope.time_unit not in TIME_UNITS:
            raise UsageError(f"{fleet.name} counts {own}, which cannot be turned into {time_unit}.")
        scope.ratio = (TIME_UNITS[own] // times.SECOND, TIME_UNITS[scope.time_unit] // times.SECOND)
