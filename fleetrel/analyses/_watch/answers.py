"""What `watch` calculates."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fleetrel.analyses.histories import Histories
from fleetrel.analyses.study import Answers, Study
from fleetrel.choices import Period
from fleetrel.domain.events import METER
from fleetrel.domain.text import ALL_MODES, UNKNOWN_MODE
from fleetrel.domain.times import DAY
from fleetrel.errors import EstimationError
from fleetrel.estimators.arrays import distinct
from fleetrel.estimators.episodes import FleetHistory
from fleetrel.estimators.surveillance.search import Calendar, Clock, Modes, Search, Watched
from fleetrel.queries.fleet_history import with_calendar_dates
from fleetrel.queries.months import MONTH, month_of, start_of
from fleetrel.queries.periods import MONTHS, period_label
from fleetrel.queries.renewal import rules_for
from fleetrel.queries.samples import Lives
from fleetrel.queries.scope import Scope
from fleetrel.queries.selection import require_dates
from fleetrel.queries.usage import measure_use

_RUNS = {"month": (1, 2, 3, 6, 12), "quarter": (1, 2, 3, 4), "year": (1, 2)}
"""In periods, the last of which may have only begun."""
_LONG_RUNS = {"month": (3, 12, 60), "quarter": (2, 5, 20), "year": (1, 2, 5)}
_MONTHS_KEPT = 144
_MOST_CLOCKS = 12
SHIPPED = "(shipped)"
"""The tag that stands for a Nevada chart's row."""


@dataclass(frozen=True)
class Options:
    per: Period = "quarter"


@dataclass(frozen=True)
class Alerts:
    watched: Watched
    first_month: int
    """The first of the months that its findings number, counted from January 1970."""
    group: str | None

    @property
    def last_month(self) -> int:
        return self.first_month + _MONTHS_KEPT - 1


def calculate(study: Study, options: Options, histories: Histories) -> Answers[Options, Alerts]:
    study.require_lives()
    scope = _dated(study.scope)
    common = histories.of(scope.plain)
    if scope.months:
        common = {group: _by_shipment(scope, past) for group, past in common.items()}
    by_group = [lives.sample.mode_counts() for lives in study.groups]
    modes = scope.in_coded_order(study.modes)
    counts = {mode: sum(each.get(mode, 0) for each in by_group) for mode in modes}
    own = {}
    for mode in [ALL_MODES, *sorted(counts, key=lambda mode: -counts[mode])[:_MOST_CLOCKS]]:
        clock = scope if mode == ALL_MODES else scope.for_mode(mode)
        is_common = rules_for(clock) == rules_for(scope.plain)
        own[mode] = common if is_common else histories.of(clock)
    study = study.assuming(per_mode=True, alike=False, last_repairs=False)
    return study.calculate(partial(_alerts, scope, common, own), options)


def _dated(scope: Scope) -> Scope:
    if scope.as_of is None or scope.latest_at is None:
        raise EstimationError("These lives have no dates, so there is no period to watch.")
    if scope.fleet.clock == METER:
        require_dates(scope, "which period it lies in", "Use `rate` or `fit`")
    if scope.clock == METER and not scope.use:
        scope = replace(scope, use=measure_use(scope, "Watching a meter fleet by the calendar"))
    return with_calendar_dates(scope)


def _by_shipment(scope: Scope, past: FleetHistory) -> FleetHistory:
    assert scope.as_of is not None
    episodes = past.episodes
    if not len(episodes.end):
        return past
    months = month_of(
        scope.as_of.at + np.rint(episodes.installed * 24).astype(np.int64) * (DAY // 24)
    )
    one, sets = distinct([episodes.tags, months])
    tags = {name: values[episodes.tags[one]] for name, values in past.tags.items()}
    tags[SHIPPED] = np.array([period_label(m, "month") for m in months[one].tolist()], object)
    return FleetHistory(episodes._replace(tags=sets), tags, past.units)


def _alerts(
    scope: Scope,
    common: dict[str | None, FleetHistory],
    own: dict[str, dict[str | None, FleetHistory]],
    study: Study,
    options: Options,
    lives: Lives,
) -> Alerts:
    past = common.get(lives.group)
    first, calendar = _calendar(scope, options.per, past)
    if past is None or not len((clock := Clock(past, calendar)).counts.episodes.end):
        return Alerts(Watched([], None, [], 0, 0, [], []), first, lives.group)
    histories = {mode: each.get(lives.group, past) for mode, each in own.items()}
    clocks = {id(p): clock if p is past else Clock(p, calendar) for p in histories.values()}
    modes = Modes(scope.coded_modes, study.modes, ALL_MODES, UNKNOWN_MODE)
    by_mode = {mode: clocks[id(each)] for mode, each in histories.items()}
    repaired = scope.fleet.repairable and scope.renewal != "none"
    search = Search(clock, by_mode, modes, calendar, repaired)
    return Alerts(search.watched(1 - study.confidence, len(study.groups)), first, lives.group)


def _calendar(scope: Scope, per: Period, past: FleetHistory | None) -> tuple[int, Calendar]:
    assert scope.as_of is not None
    at, step = scope.as_of.at, MONTHS[per]
    last = (
        scope.months.through(scope.as_of) if scope.months else int(month_of(scope.as_of.limit - 1))
    )
    first = last + 1 - _MONTHS_KEPT
    edges = np.array([(start_of(month) - at) / DAY for month in range(first, last + 2)])
    if scope.months:
        edges = np.arange(-_MONTHS_KEPT, 1) * MONTH / DAY
    passed = float(edges[-2] / (edges[-2] - edges[-1]))
    edges[-1] = 0.01  # what came at the as-of instant is inside
    if past is not None:
        edges[0] = past.episodes.start.min(initial=edges[0]) - 1
    starts, long_starts = (
        [(last // step - periods + 1) * step - first for periods in runs[per]]
        for runs in (_RUNS, _LONG_RUNS)
    )
    grain = MONTH / DAY if scope.months else 0.0
    return first, Calendar(edges, passed, starts, long_starts, grain, scope.censor == "last-seen")
