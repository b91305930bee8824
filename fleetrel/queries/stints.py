"""The selected lives as dated stretches of service, which a forecast learns from."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from math import ceil

import numpy as np

from fleetrel.domain.events import CALENDAR, METER
from fleetrel.domain.lives import AGE_UNKNOWN, ALONGSIDE, CHARTED, MOVED
from fleetrel.domain.times import DAWN, DAY, YEAR, Cut
from fleetrel.errors import DataError
from fleetrel.estimators.arrays import Floats, Integers, Objects
from fleetrel.estimators.episodes import IS_RUNNING, DatedEpisodes, FleetHistory
from fleetrel.queries.charts import MONTH, charted_rows, month_of, start_of
from fleetrel.queries.lots import apart
from fleetrel.queries.merging import merged
from fleetrel.queries.packed import RECORD, stacked, stored_lives
from fleetrel.queries.samples import numbered, split, values_of_tag
from fleetrel.queries.scope import Scope
from fleetrel.queries.selection import require_dates
from fleetrel.queries.sources import Source, rules_for, sources, stored_traits
from fleetrel.queries.spans import Spans, in_window, read_spans
from fleetrel.queries.usage import measure_use
from fleetrel.store.schema import RUNNING

_WEEKS_FROM, _MONTHS_FROM = 90, 730
_MOST_PERIODS = 360
_OF_A_SPAN = ("outcome", "age", "entry", "after", "tag_set", "began_at", "copies")


def datable(scope: Scope) -> Scope:
    """With meters carried to the as-of date. It is an error if the lives lack dates.

    Ages are in days or in the meter's own unit, so that no bin depends on --time-unit.
    """
    if scope.fleet.clock == METER:
        require_dates(scope, "when it came", "Leave out --model")
    if scope.as_of is None or scope.latest_at is None:
        raise DataError("These lives have none. Leave out --model.")
    unit, size = ("days", DAY) if scope.clock == CALENDAR else (scope.fleet.time_unit, 1)
    max_age = scope.max_age and scope.stored_max_age / size
    scope = replace(scope, time_unit=unit, ratio=(1, size), max_age=max_age)
    if scope.clock == CALENDAR:
        return scope
    use = scope.use or measure_use(scope, "A forecast from the fleet's past")
    return replace(scope, use=use, usage=scope.usage if "usage" in scope.given else "estimated")


def calendar_back(scope: Scope, days: float) -> tuple[list[Cut], Floats, bool]:
    """Periods counted back from the as-of date over this many days: their edges as dates and as
    times, and whether they are months. A short history gets quarters of months, or days."""
    assert scope.as_of is not None
    at, limit = scope.as_of
    back = np.arange(min(max(ceil(days / 28), 1), _MOST_PERIODS), -1, -1)
    if scope.months:
        instants = np.array(
            [start_of(scope.months.through(scope.as_of) + 1 - k) for k in back.tolist()]
        )
        times, limit = -back * MONTH / DAY, at
    else:
        this = int(month_of(at))
        starts = np.array([start_of(month) for month in range(this - back[0], this + 2)])
        into = at - start_of(this)
        instants = np.minimum(starts[:-1] + into, starts[1:] - DAY + into % DAY)
        if days <= _WEEKS_FROM:
            instants = at - DAY * np.arange(max(ceil(days), 1), -1, -1)
        elif days <= _MONTHS_FROM:
            quarters = np.interp(np.arange(4 * back[0] + 1) / 4, back[::-1], (instants - at) / DAY)
            instants = at + DAY * np.rint(quarters).astype(np.int64)
        times = (instants - at) / DAY
    first = max(int(np.searchsorted(times[:-1], -days, "right")) - 1, 0)
    dates = [Cut(each, each + limit - at) for each in instants[first:].tolist()]
    return dates, times[first:], bool(scope.months) or days > _MONTHS_FROM


def read_pasts(scope: Scope, named: bool = False) -> dict[str | None, FleetHistory]:
    """For each value of the --by tag. The scope must be `datable`."""
    names = scope.distinct("name")
    if stored_traits(scope) & MOVED:  # or a life would have tags that it was given later
        scope = replace(scope, covariates=tuple(names))
    parts, units = zip(*_parts(scope, sources(scope), named), strict=True)
    firsts = np.cumsum([0, *(part.chain.max(initial=-1) + 1 for part in parts)])
    parts = tuple(p._replace(chain=p.chain + n) for p, n in zip(parts, firsts, strict=False))
    stints = DatedEpisodes._make(map(np.concatenate, zip(*parts, strict=True)))
    pasts = {}
    for group, mine in split(scope, stints.tags):
        own = stints.where(mine)
        sets, places = np.unique(own.tags, return_inverse=True)
        tags = {name: values_of_tag(scope, name, sets) for name in names}
        pasts[group] = FleetHistory(own._replace(tags=places), tags, np.concatenate(units))
    return pasts


def _parts(
    scope: Scope, found: list[Source], named: bool
) -> Iterator[tuple[DatedEpisodes, Objects]]:
    if scope.months:
        yield _charted(scope, found, named)
    if scope.clock == CALENDAR and not (named or scope.fleet.repairable or scope.serviced):
        key = (rules_for(scope), repr(scope.where), scope.as_of, scope.position)
        if key not in scope.scratches.spans:
            scope.scratches.spans = {key: _packed(scope, found)}
        yield _from_spans(scope, *scope.scratches.spans[key]), np.empty(0, object)
        spans, names = read_spans(scope, found, only_marked=True)
    else:
        spans, names = read_spans(scope, found)
    stints = _from_spans(scope, spans, np.ones(len(spans.unit)), names)
    units = np.empty(stints.chain.max(initial=-1) + 1, object)
    inside = spans.chain < len(units)
    units[spans.chain[inside]] = names[spans.unit[inside]]
    yield stints, units


def _packed(scope: Scope, found: list[Source]) -> tuple[Spans, Floats]:
    """The lives that are one span, and their counts. Equal ones come as one, in a fixed order."""
    assert scope.as_of is not None
    pages = (page for source in found for page in stored_lives(source.having(CHARTED, False)))
    limit = scope.as_of.limit
    plain = (page.compress((page["marked"] == 0) & (page["began_at"] < limit)) for page in pages)
    columns = (
        {name: page[name] for name in _OF_A_SPAN} for page in chain([np.empty(0, RECORD)], plain)
    )
    table = stacked(columns, {})
    table = merged(table, ("began_at", "tag_set", "after", "entry"), "copies")
    outcome, age, entry, tags = (table[name] for name in ("outcome", "age", "entry", "tag_set"))
    start, counts, outcome = table["began_at"], 1.0 * table["copies"], outcome.astype(np.int64)
    end = start + (age - entry).astype(np.int64)
    unseen = (outcome == RUNNING) | (end >= scope.as_of.limit)
    end[unseen], outcome[unseen] = scope.as_of.at, RUNNING
    each, none = np.arange(len(table)), np.zeros(len(table), np.int64)
    gain = (end - start).astype(float)
    spans = Spans(
        each, start, end, entry, gain, outcome, unseen, tags, np.zeros(len(table)), none, each
    )
    return spans, counts


def _from_spans(
    scope: Scope, spans: Spans, counts: Floats, names: Objects | None = None
) -> DatedEpisodes:
    """`counts` are by unit."""
    assert scope.as_of is not None
    pace = np.full(len(spans.unit), float(DAY))
    if scope.use and names is not None:
        spans, pace = _metered(spans, scope.use.of(names)[spans.unit])
    alongside = spans.traits & ALONGSIDE > 0
    visits = (spans.ended_by > RUNNING) & ~alongside
    before: Integers = np.cumsum(visits) - visits
    numbers = np.arange(len(spans.unit))
    first = np.maximum.accumulate(numbers * (np.diff(spans.chain, prepend=-1) != 0))
    earlier = before - before[first] - alongside
    # `in_window` drops and cuts rows. Their numbers go with them, in place of their units.
    cut, _ = in_window(scope, spans._replace(unit=numbers))
    rows, running = cut.unit, cut.unseen & (cut.age + cut.gain < scope.stored_max_age)
    times = (cut.start, cut.end, spans.start[first[rows]])
    start, end, installed = ((each - scope.as_of.at) / DAY for each in times)
    return DatedEpisodes(
        np.minimum(start, end),
        end,
        scope.scale(cut.age - cut.base),
        scope.scale(cut.gain),
        np.where(running, IS_RUNNING, numbered(scope, cut.ended_by)),
        counts[spans.unit[rows]],
        cut.chain,
        installed,
        cut.tags,
        earlier[rows],
        scope.scale(pace[rows]),
        scope.scale(scope.stored_max_age - cut.base),
        cut.traits & AGE_UNKNOWN > 0,
        alongside[rows],
    )


def _metered(spans: Spans, rates: Floats) -> tuple[Spans, Floats]:
    """With undated use placed at the unit's rate, and the rate known at the start of each span:
    that of the two years before, if they hold a month of readings."""
    days = np.divide(spans.gain, rates, out=np.zeros(len(rates)), where=rates > 0)
    guessed = spans.end - (np.minimum(days, 36_500) * DAY).astype(np.int64)
    dated = spans.end > DAWN
    spans = spans._replace(start=np.where(spans.start > DAWN, spans.start, guessed)).where(dated)
    rates, order = rates[dated], spans.unit * 1e6 + spans.start / DAY
    first = np.searchsorted(order, order - 2 * YEAR / DAY)
    gain, days = (np.cumsum(each) - each for each in (spans.gain, spans.days))
    gain, days = gain - gain[first], days - days[first]
    return spans, np.where(spans.unseen | (days < 28), rates, gain / np.maximum(days, 28))


def _charted(scope: Scope, found: list[Source], named: bool) -> tuple[DatedEpisodes, Objects]:
    """On a calendar of equal months, with each return in the middle of its own."""
    assert scope.months is not None and scope.as_of is not None
    rows = charted_rows(scope, found, named)
    rows = apart(scope, rows) if named else rows
    born = month_of(rows["began_at"]) + scope.months.of(rows)[0]
    born = (born - scope.months.through(scope.as_of) - 1) * MONTH
    cover = np.minimum(np.where(rows["cover"] > 0, rows["cover"], np.inf), scope.stored_max_age)
    returned = (rows["outcome"] > RUNNING) & (rows["age"] - MONTH / 2 <= cover)
    age = np.minimum(rows["age"] - MONTH / 2 * returned, cover)
    running, none = (rows["outcome"] == RUNNING) & (age < cover), np.zeros(len(rows), np.int64)
    stints = DatedEpisodes(
        (born + rows["entry"]) / DAY,
        (born + age) / DAY,
        scope.scale(rows["entry"]),
        scope.scale(age - rows["entry"]),
        np.where(running, IS_RUNNING, numbered(scope, rows["outcome"] * returned)),
        1.0 * rows["n"],
        np.arange(len(rows)),
        (rows["began_at"] - scope.as_of.at) / DAY,
        rows["tags"],
        none,
        np.full(len(rows), scope.scale(DAY)),
        scope.scale(cover),
        none > 0,
        none > 0,
    )
    kept = age >= rows["entry"]
    return stints.where(kept)._replace(chain=np.arange(kept.sum())), rows["unit"][kept]
