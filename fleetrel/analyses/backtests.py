"""`forecast --backtest`: what happened to the units that were running on a past date."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fleetrel.analyses.study import Part, Study
from fleetrel.domain import times
from fleetrel.domain.events import ALL_MODES, METER
from fleetrel.domain.times import DAY, Cut, When
from fleetrel.errors import DataError, EstimationError, counted
from fleetrel.estimators.forecasting import Staying, attrition, prediction_bounds
from fleetrel.estimators.recurrence import windows
from fleetrel.estimators.sample import Floats
from fleetrel.queries.samples import Lives, followed
from fleetrel.queries.selection import require_dates


@dataclass(frozen=True)
class Happened:
    """One group's units since the date. Times run from there."""

    lives: Lives
    times: Floats
    """When each row ended."""
    units: tuple[Floats, Floats, Any, Floats]
    """Of each unit or row of equal units: age then, time followed, whether it failed, count."""

    def staying(self, pooled: bool) -> Staying:
        ages, *rest = self.units
        return attrition(np.zeros_like(ages) if pooled else ages, *rest)

    def failures(self, mode: str, edges: Floats) -> Any:
        data = self.lives.sample if mode == ALL_MODES else self.lives.sample.select([mode])
        # A calendar day that starts on an edge belongs to the next period, whatever the rounding.
        times = self.times[data.failed]
        inside = times <= edges[-1] * (1 + 1e-9)
        period = np.minimum(np.searchsorted(edges, times * (1 + 1e-9), "right"), len(edges) - 1)
        return np.bincount(period[inside], data.counts[data.failed][inside], len(edges))[1:].astype(
            int
        )


@dataclass(frozen=True)
class FollowUp:
    groups: dict[str | None, Lives]

    def of(self, group: Lives) -> Happened:
        lives = self.groups.get(group.group)
        if lives is None or not len(lives.sample):
            raise EstimationError("No unit was running on that date, so there is nothing to check.")
        data = lives.sample
        if lives.chains is None:
            times = data.ages - data.entries
            return Happened(lives, times, (data.entries, times, data.codes >= 0, data.counts))
        exact = data.subset(slice(None))
        exact.after = np.full(len(data), np.nan)
        spans, owner = windows(exact, lives.chains)
        units = (spans.entries, spans.ages - spans.entries, spans.failed, spans.counts)
        return Happened(lives, data.ages - spans.entries[owner], units)


def rewind(study: Study, when: When, horizon: float | None) -> tuple[FollowUp, float]:
    """Move the study back to `when`. Gives what came after, and the horizon that can be checked."""
    now, cut = study.scope, times.cut_through(when)
    if now.fleet.clock == METER:
        require_dates(now, "whether it came after the --backtest date", "Leave out --backtest")
    if now.as_of is None or cut >= now.as_of or (now.since and cut <= now.since):
        end = f", which ends on {now.as_of.as_end()}" if now.as_of else ""
        raise DataError(f"--backtest {cut.as_end()} must lie inside the window of records{end}.")
    end_cut = now.as_of
    if study.on_calendar:
        available = now.scale(now.as_of.at - cut.at)
        if horizon is not None and horizon < available:
            at = cut.at + round(horizon * now.ratio[1])
            # A bare date stands for its whole day, and counts if most of that day is inside.
            whole_days = cut.at_midnight and at - cut.at > DAY and at % DAY < DAY // 2
            end_cut = Cut(at, at // DAY * DAY if whole_days else at + cut.limit - cut.at)
        elif horizon is not None and horizon > available:
            now.notes.append(
                f"The records reach only {study.age(available)} past that date, so the horizon "
                "ends there."
            )
        horizon = min(horizon or available, available)
    groups = followed(replace(now, since=cut, as_of=end_cut))
    study.scope = replace(now, as_of=cut)
    study.query["backtest"] = cut.as_end()
    later = FollowUp({lives.group: lives for lives in groups})
    if horizon is None:
        horizon = max(
            (later.of(g).times.max(initial=0) for g in groups if len(g.sample)), default=0
        )
        if not horizon:
            raise DataError(
                f"No meter has moved since {cut.as_end()}, so there is nothing to check."
            )
    return later, horizon


def judge(
    study: Study,
    happened: Happened,
    part: Part,
    forecast: str,
    rows: list[dict[str, Any]],
    drawn: dict[str, Any],
) -> None:
    """Add the verdict. `drawn` has each mode's simulated counts, by draw and period."""
    total = part.summary
    actual = int(sum(row["actual"] for row in rows if row["mode"] == ALL_MODES))
    held = total["lower"] <= actual <= total["upper"]
    # Among many rows some miss by chance, so each is held to a stricter level.
    strict = 1 - (1 - study.confidence) / len(rows)
    outside = 0
    for row in rows:
        counts = drawn[row["mode"]][:, row["period"] - 1]
        lower, upper = prediction_bounds(row["expected"], counts, strict)
        outside += not lower <= row["actual"] <= upper
    stopped = happened.lives.sample.counts[
        ~happened.lives.running & (happened.lives.sample.codes < 0)
    ]
    total |= {
        "actual": actual,
        "within_bounds": held,
        "removed": int(stopped.sum()),
        "rows_outside": outside,
    }
    verdict = "inside the bounds, so the model held on this fleet"
    if not held:
        side = "low" if actual > total["upper"] else "high"
        verdict = (
            f"outside the bounds. The forecast was too {side}: do not rely on this model for this "
            "fleet"
        )
    elif outside:
        verdict = (
            f"inside the bounds in all, but far outside them in {outside} of the {len(rows)} rows. "
            "Do not rely on this model for this fleet"
        )
    part.findings.append(
        f"The records to {study.query['backtest']} forecast {forecast}. There were {actual:,}: "
        f"{verdict}."
    )
    part.notes.append(
        f"The forecast allows for {counted(stopped.sum(), 'unit')} removed in the meantime"
        + ("." if study.on_calendar else ", and for the use that the meters show.")
    )
    if not held or outside:
        part.notes.append(
            "A mix of batches, or a hazard that one Weibull cannot follow, can cause a miss. Try "
            "--by TAG, and look at fit --plot."
        )
