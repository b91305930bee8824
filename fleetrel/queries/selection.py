"""The options that choose a sample, checked against one snapshot of one fleet."""

import inspect
import re
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import replace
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
from fleetrel.queries.source import Source
from fleetrel.store.log.fleets import Head, read_head
from fleetrel.store.log.reading import Log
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
    scope = _at_position(Log(connection, fleet), selection.get("known_at"))
    if windowed:
        scope = _with_window(scope, selection.get("since"), selection.get("as_of"))
    scope = _with_modes(scope, selection.get("mode"))
    scope = _with_split(_with_where(scope, selection.get("where")), by)
    scope = _with_clock(scope, selection.get("clock"), selection.get("time_unit"))
    scope = _with_renewal(scope, selection.get("renewal"))
    given = frozenset(name for name, value in selection.items() if value is not None)
    return replace(_with_follow_up(scope, selection), given=given)


def _with_renewal(scope: Scope, renewal: str | None) -> Scope:
    renewal = choose("--renewal", renewal or "unit", get_args(Renewal))
    if not scope.fleet.repairable and renewal != "unit":
        renewal = "unit"
        scope = scope.noting("--renewal has no effect: the fleet is not repairable.")
    return replace(scope, renewal=renewal, serviced=scope.log.serviced_modes(scope.position))


def _with_follow_up(scope: Scope, selection: Selection) -> Scope:
    """Set how far each unit counts as watched."""
    censor = choose("--censor", selection.get("censor") or "as-of", get_args(Censor))
    usage = choose("--usage", selection.get("usage") or "recorded", get_args(Usage))
    if scope.clock == CALENDAR:
        scope = replace(scope, censor=censor)
        if usage != "recorded":
            scope = scope.noting("--usage has no effect: ages are on the calendar.")
    else:
        scope = replace(scope, usage=usage)
        if selection.get("censor") == "as-of":
            scope = scope.noting(
                "--censor has no effect on a meter. --usage estimated carries it to the as-of date."
            )
    if (found := selection.get("found")) is not None:
        scope = replace(scope, found=choose("--found", found, get_args(Found)))
    if (max_age := selection.get("max_age")) is not None:
        scope = replace(scope, max_age=read_age(scope, "--max-age", max_age))
    return scope


def _at_position(log: Log, known_at: int | When | None) -> Scope:
    """Return a scope of all that had been recorded by --known-at."""
    head = read_head(log.connection, log.fleet)
    position, latest_at, notes = head.position, head.latest_at, list[str]()
    if known_at is not None:
        position, notes = _position_of(log, head, known_at)
    if position < head.position:
        latest_at = log.latest_at(position)
        inside = (batches.c.first_position <= position, batches.c.last_position > position)
        notes += (
            f"Position {position} is inside batch {batch.batch} ({batch.first_position} to "
            f"{batch.last_position}), which was recorded whole. This is only part of it."
            for batch in log.batches(*inside)
        )
    return Scope(Source(log, head, position), log.fleet, head, position, latest_at).noting(*notes)


def _position_of(log: Log, head: Head, known_at: int | When) -> tuple[int, list[str]]:
    text = min(spellings(known_at), key=len)  # a position may come as 100.0
    if not (text.removeprefix("-").isdecimal() and len(text) < 20):
        now = log.now()
        return recorded.position_before(log.stamps(), times.cut_through(text, now).limit, now)
    if not 0 <= int(text) <= head.position:
        raise DataError(
            f"--known-at {int(text)} is not in the log of {log.fleet.name}, "
            f"which ends at position {head.position}."
        )
    return int(text), []


def _with_window(scope: Scope, since: When | None, as_of: When | None) -> Scope:
    fleet = scope.fleet
    earliest = None if fleet.observed_from is None else Cut(*[fleet.observed_from] * 2)
    start = earliest if since is None else times.cut_from(since)
    if earliest and start and start < earliest:
        start = earliest
        scope = scope.noting(f"Records begin on {earliest.as_start()}, so the window starts there.")
    scope = _with_as_of(replace(scope, since=start), as_of, earliest)
    _require_a_window(scope, as_of is not None, start != earliest)
    return scope


def _with_as_of(scope: Scope, as_of: When | None, earliest: Cut | None) -> Scope:
    latest, on_calendar = scope.latest_at, scope.fleet.clock == CALENDAR
    future = times.now() + 2 * DAY
    if as_of is not None:
        end = times.cut_through(as_of)
        if end.at > future and on_calendar:
            scope = scope.noting(
                "--as-of is in the future: running units are counted as surviving until then."
            )
        return replace(scope, as_of=end)
    if latest is None:
        return scope
    end = times.end_of_day(max(latest, earliest.at) if earliest else latest)
    if latest > future and on_calendar:
        scope = scope.noting(
            f"The latest event is dated {end.as_end()}, in the future, so a clock is "
            "or was wrong. Running units are counted as surviving until then: correct that "
            "event, or give --as-of."
        )
    return replace(scope, as_of=end)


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
    """Raise an error that names the first event, other than an install, that has no date."""
    from fleetrel.domain.episodes import NO_DATE  # it loads NumPy

    if not (scope.source.episodes.stop_flags & NO_DATE).any():
        return
    undated = (
        *scope.log.in_force_at(scope.position),
        events.c.at.is_(None),
        events.c.kind != INSTALL,
        events.c.meter.is_not(None),  # or it is a tag or a rename that needs no time
    )
    query = select(events.c.position, events.c.kind, events.c.unit).where(*undated)
    row = scope.log.connection.execute(query.order_by(events.c.position).limit(1)).one()
    raise DataError(
        f"Event {row.position}, the {row.kind} of {row.unit}, has no date, so it is not known "
        f"{unknown}. {advice}, or date the events."
    )


def _with_modes(scope: Scope, mode: str | Iterable[str] | None) -> Scope:
    renamed = renames(scope.log, scope.position)
    known = names.standing_modes(scope.log, scope.position)
    scope = replace(scope, known_modes=known, first_names=first_names(renamed))
    if not (given := [] if mode is None else as_list(mode)):
        return scope
    firsts = names.mode_positions(scope.log.connection, scope.fleet)
    ever = [name for name, at in firsts.items() if at <= scope.position]
    spelling = Spelling(ever, renamed)
    asked = [text for each in given for text in _texts("--mode", each, set(map(fold, ever)))]
    for name in asked:
        if (now := spelling.name(name)) not in ever and fold(name) != ALL_MODES:
            raise DataError(
                f"Fleet {scope.fleet.name} has never had the mode {quoted(name)}. "
                f"Known modes: {listing(sorted(known), 50)}."
            )
        if fold(now) != fold(name):
            scope = scope.noting(f"The mode {quoted(name)} has been renamed {quoted(now)}.")
    if ALL_MODES in map(fold, asked):
        return scope
    modes = sorted(set(map(spelling.name, asked)))
    usable = {*known, *modes}  # one whose every event was corrected away may still be asked for
    return replace(scope, modes=modes, known_modes=[name for name in ever if name in usable])


def _texts(option: str, value: object, known: Container[str]) -> list[str]:
    """A number stands for each way that the fleet has it written, such as 17 and 17.0."""
    if is_missing(value):
        raise UsageError(f"{option} holds {value}, a missing value, which selects nothing.")
    texts = spellings(value)
    return [text for text in texts if text in known] or texts[:1]


def _with_where(scope: Scope, where: Mapping[str, object] | None) -> Scope:
    if where is None:
        return scope
    if not hasattr(where, "items"):
        raise UsageError("--where must map each tag to a value, or to a list of them.")
    chosen: dict[str, list[str]] = {}
    for given, wanted in where.items():
        for value in (alternatives := as_list(wanted)):
            tag, value = _split_again(scope, given, value)
            name, values = scope.tag(tag)
            spelt = tag_value(scope, "--where", name, values, value)
            scope = scope.noting(*case_notes(name, values, spelt))
            chosen[name] = sorted({*chosen.get(name, ()), *spelt})
        if not alternatives:
            scope.tag(given)  # an unknown one is the first error
            raise UsageError(f"--where has no value for the tag {quoted(given)}.")
    return replace(scope, where=chosen)


def _split_again(scope: Scope, name: object, value: object) -> tuple[object, object]:
    """The command line splits TAG=VALUE at the first "=", but a tag's name may have one too.

    Return the first split that names a tag and one of its values, or else one that names a tag.
    """
    if not isinstance(value, str) or "=" not in value:
        return name, value
    text, known = f"{name}={value}", scope.source.tag_names()
    places = (place for place, letter in enumerate(text) if letter == "=")
    splits = [(fold(text[:place]), text[place + 1 :].strip()) for place in places]
    splits = [(tag, rest) for tag, rest in splits if tag in known]
    exact = ((tag, rest) for tag, rest in splits if fold(rest) in map(fold, scope.tag(tag)[1]))
    return next(exact, splits[0] if splits else (name, value))


def _with_split(scope: Scope, by: str | None) -> Scope:
    if is_several(by):
        raise UsageError("--by takes one tag.")
    if by is None:
        return scope
    name, values = scope.tag(by)
    if len(scope.where.get(name, values)) > limits.GROUPS:
        raise DataError(
            f"Tag {name} has {len(values):,} values, past the limit of {limits.GROUPS:,} for --by."
        )
    return replace(scope, by=str(by).strip())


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
    return text if text in alike else alike[0]


def case_notes(name: str, values: list[str], chosen: list[str]) -> Iterator[str]:
    """Yield a note for each chosen value of a tag that the fleet also has in another case."""
    for spelt in chosen:
        if others := [value for value in values if value != spelt and fold(value) == fold(spelt)]:
            yield f"Tag values keep their case: {name} is also {listing(others)}."


def _with_clock(scope: Scope, clock: str | None, time_unit: str | None) -> Scope:
    fleet = scope.fleet
    clock = choose("--clock", clock or fleet.clock, CLOCKS)
    own = fleet.time_unit if clock == fleet.clock else None
    if clock == CALENDAR:
        unit = choose("--time-unit", time_unit or own or "days", TIME_UNITS)
        return replace(scope, clock=clock, time_unit=unit, ratio=(1, TIME_UNITS[unit]))
    # A calendar fleet does not say what its meters count, so there --time-unit only names it.
    unit, ratio = time_unit or own or "meter units", (1, 1)
    if own and unit != own:
        if own not in TIME_UNITS or unit not in TIME_UNITS:
            raise UsageError(f"{fleet.name} counts {own}, which cannot be turned into {time_unit}.")
        ratio = (TIME_UNITS[own] // times.SECOND, TIME_UNITS[unit] // times.SECOND)
    return replace(scope, clock=clock, time_unit=unit, ratio=ratio)
