"""`rate`."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from fleetrel.analyses.study import Part, Study, few_failures, studying, totals
from fleetrel.analyses.tables import per as per_unit
from fleetrel.api import Fleet
from fleetrel.domain.events import ALL_MODES
from fleetrel.domain.times import HOUR, TIME_UNITS, YEAR
from fleetrel.errors import UsageError, choose, counted
from fleetrel.estimators.bounds import Estimate
from fleetrel.estimators.rates import Rate, constant_rate, rate_posterior
from fleetrel.queries.periods import MONTHS, Periods, by_period
from fleetrel.queries.samples import Lives, caveats
from fleetrel.queries.selection import Selection
from fleetrel.result import Columns, Result, Series, View, figure, percent

_RATES = ("rate", "lower", "upper", "mttf", "mttf_lower", "mttf_upper")


def rate(
    fleet: Fleet,
    *,
    per: str | None = None,
    per_mode: bool = False,
    one_sided: bool = False,
    prior: Sequence[float] | None = None,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """Failures over exposure: in all, or `per` calendar year, quarter or month.

    `prior` is a gamma prior, as the failures and the exposure that it is worth.
    """
    if per is not None:
        choose("--per", per, MONTHS)
    if prior is not None and (len(prior) != 2 or per_mode):
        raise UsageError(
            "A prior is two figures, failures and exposure, for one rate: not --per-mode."
        )
    options = {"per": per, "per_mode": per_mode, "one_sided": one_sided, "prior": prior}
    method = "gamma posterior" if prior else "chi-square"
    with studying(fleet, "rate", selection, by, confidence, method=method, **options) as study:
        rates = _Rates(study, per_mode, one_sided, prior)
        chart = study.chart(
            "bars",
            "Failure rate",
            f"Failures {per_unit(rates.shown_unit)} in service",
            (per or "mode").title(),
        )
        if per is None:
            return study.run(rates.overall, chart, empty_ok=True)
        study.require_lives()
        groups = {lives.group: lives for lives in study.groups}
        found = [periods for periods in by_period(study.scope, per) if periods.group in groups]
        return study.assemble({p.group: rates.periodic(p, groups[p.group]) for p in found}, chart)


class _Rates:
    def __init__(
        self, study: Study, per_mode: bool, one_sided: bool, prior: Sequence[float] | None
    ) -> None:
        self.study, self.per_mode, self.one_sided, self.prior = study, per_mode, one_sided, prior
        self.micros = TIME_UNITS.get(study.unit)
        self.shown_unit = "years" if study.on_calendar else study.unit
        self.shown_scale = YEAR / self.micros if study.on_calendar and self.micros else 1

    def estimate(self, failures: Any, exposure: Any) -> Rate:
        confidence = self.study.confidence
        if self.prior:
            prior = (self.prior[0], self.prior[1])
            return rate_posterior(failures, exposure, prior, confidence, self.one_sided)
        return constant_rate(failures, exposure, confidence=confidence, one_sided=self.one_sided)

    def table(
        self, labels: list[str], failures: dict[str, Any], exposure: Any, **more: Any
    ) -> Columns:
        """For each period a row for each mode, if asked for, and one for all."""
        counts = {
            **(failures if self.per_mode else {}),
            ALL_MODES: sum(failures.values(), np.zeros(len(labels), int)),
        }
        each = len(counts)
        flat, time = np.column_stack(list(counts.values())).ravel(), np.repeat(exposure, each)
        found = self.estimate(flat, time)
        scale = self.micros or np.nan
        return {
            "period": [label for label in labels for _ in counts],
            "mode": list(counts) * len(labels),
            "failures": flat,
            "exposure": time,
            **{name: getattr(found, name) for name in _RATES},
            "afr": found.rate * YEAR / scale,
            "per_million_hours": found.rate * 1e6 * HOUR / scale,
            **{name: np.repeat(values, each) for name, values in more.items()},
        }

    def overall(self, lives: Lives) -> Part:
        data = lives.sample
        data.require_exact("A rate", "fit --dist exponential, or rate --per year")
        counts = dict.fromkeys(self.study.modes, 0) | data.mode_counts()
        columns = self.table(
            ["all"], {mode: np.array([n]) for mode, n in counts.items()}, [data.exposure]
        )
        part = self.part(columns, columns, {"mode": "mode"} if self.per_mode else {})
        part.notes += few_failures(data)

        def series() -> list[Series]:
            return [self.bars(columns, [i], [mode], mode) for i, mode in enumerate(columns["mode"])]

        part.series = series
        return part

    def periodic(self, periods: Periods, lives: Lives) -> Part:
        flows = {
            name: getattr(periods, name)
            for name in ("in_service", "installs", "removals", "partial")
        }
        columns = self.table(periods.labels, periods.failures, periods.exposure, **flows)
        summed = {mode: counts.sum(keepdims=True) for mode, counts in periods.failures.items()}
        lead = {"period": "period", **({"mode": "mode"} if self.per_mode else {})}
        if not self.per_mode:
            lead |= {"in_service": "in service", "installs": "installs", "removals": "removals"}
        part = self.part(columns, self.table(["all"], summed, [periods.exposure.sum()]), lead)
        part.summary = totals(lives.sample) | part.summary
        part.notes += caveats(self.study.scope, lives)
        if short := [
            label for label, cut in zip(periods.labels, periods.partial, strict=True) if cut
        ]:
            part.notes.append(f"The window covers only part of {' and '.join(short)}.")
        if lives.sample.inexact.any():
            part.notes.append(
                "A found failure counts when it was found, and its exposure runs until then."
            )
        if not self.study.on_calendar:
            part.notes.append("Usage counts in the period of the reading that shows it.")

        def series() -> list[Series]:
            names = np.array(columns["mode"], object)
            drawn = self.study.modes if self.per_mode else [ALL_MODES]
            return [self.bars(columns, names == mode, periods.labels, mode) for mode in drawn]

        part.series = series
        return part

    def bars(self, columns: Columns, rows: Any, labels: list[str], mode: str) -> Series:
        values, lower, upper = (columns[n][rows] * self.shown_scale for n in _RATES[:3])
        label, colour = mode, mode
        if mode == ALL_MODES:
            label, colour = self.study.subject, self.study.only_mode or ALL_MODES
        return Series(label, "bars", labels, values, lower, upper, colour)

    def part(self, columns: Columns, whole: Columns, lead: dict[str, str]) -> Part:
        study = self.study
        total = {
            name: whole[name][-1]
            for name in ("failures", "exposure", *_RATES, "afr", "per_million_hours")
        }
        mttf = Estimate(total["mttf"], np.nan, total["mttf_lower"], total["mttf_upper"])
        finding = (
            f"{counted(total['failures'], 'failure')} in {figure(total['exposure'])} "
            f"unit-{study.unit}"
        )
        if np.isfinite(mttf.estimate):
            finding += f": MTTF {study.age(mttf.estimate)}{study.span(mttf)}."
            if self.micros:
                finding += (
                    f" Annualised rate {percent(total['afr'])}, or "
                    f"{figure(total['per_million_hours'], 3)} per million hours."
                )
        elif np.isfinite(mttf.lower):
            side = "one-sided" if self.one_sided else "two-sided; --one-sided gives a higher bound"
            finding += f": the MTTF is at least {study.age(mttf.lower)} ({study.level}, {side})."
        else:
            finding += "."
        notes = ["Rates and MTTF assume that the rate does not change with age; `fit` tests that."]
        if self.prior:
            notes.append(
                "Rates are posterior means and the bounds are credible bounds, given the prior."
            )
        # A rate per day is too small to read, so on the calendar the table has it per year.
        yearly = {name: columns[name] * self.shown_scale for name in ("rate", "lower", "upper")}
        headings = lead | {"failures": "failures", "rate": f"rate ({per_unit(self.shown_unit)})"}
        headings |= {"lower": f"{study.level} lower", "upper": "upper"}
        headings |= {"exposure": f"exposure ({study.unit})", "mttf": f"MTTF ({study.unit})"}
        return Part(columns, total, [finding], notes, [View(headings, columns | yearly)])
