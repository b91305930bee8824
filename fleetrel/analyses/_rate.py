"""`rate`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Unpack, get_args

import numpy as np

from fleetrel.analyses.costs import (
    Availability,
    Outages,
    availability,
    availability_finding,
    availability_notes,
)
from fleetrel.analyses.presenting import (
    Presentation,
    bound_headings,
    present_each,
    sentence,
)
from fleetrel.analyses.presenting import per as per_unit
from fleetrel.analyses.study import Answers, Study, studying
from fleetrel.api import Fleet
from fleetrel.choices import Period
from fleetrel.diagnostics.models import few_failures_notes, hidden_notes
from fleetrel.domain.text import ALL_MODES
from fleetrel.domain.times import DAY, HOUR, TIME_UNITS, YEAR
from fleetrel.errors import UsageError, choose, counted
from fleetrel.estimators.arrays import Floats, Integers
from fleetrel.estimators.bounds import Estimate
from fleetrel.estimators.parametric.rates import Rate, constant_rate, rate_posterior
from fleetrel.inputs import as_list, as_number
from fleetrel.output.charts import Chart, Series
from fleetrel.output.columns import Columns
from fleetrel.output.numbers import percent, rounded
from fleetrel.output.views import View
from fleetrel.queries.lengths import meter_counts_days
from fleetrel.queries.periods import Periods, by_period
from fleetrel.queries.samples import Lives
from fleetrel.queries.selection import Selection, takes_selection
from fleetrel.result import Result

_OF_RATE = ("rate", "lower", "upper", "mttf", "mttf_lower", "mttf_upper")
_FLOWS = ("in_service", "installs", "removals", "partial")


@dataclass(frozen=True)
class Options:
    per: Period | None = None
    per_mode: bool = False
    one_sided: bool = False
    prior: Sequence[float] | None = None


@dataclass(frozen=True)
class ModeRates:
    """Arrays with a value for each period."""

    failures: Integers
    exposure: Floats
    estimate: Rate
    afr: Floats
    per_million_hours: Floats


@dataclass(frozen=True)
class Rates:
    lives: Lives
    periods: Periods | None
    """Without them, the whole window is the one period."""
    by_mode: dict[str, ModeRates]
    """For each mode if that was asked for, and then for ALL_MODES."""
    total: ModeRates
    """Of all modes, over the whole window."""
    available: Availability | None
    """If downtime is recorded."""


@takes_selection
def rate(
    fleet: Fleet,
    *,
    per: Period | None = None,
    per_mode: bool = False,
    one_sided: bool = False,
    prior: Sequence[float] | None = None,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """Failures over exposure, and the MTTF.

    Parameters
    ----------
    fleet
        The fleet to analyse.
    per
        Give a row to each calendar period.
    per_mode
        Give a row to each mode too.
    one_sided
        Give one-sided bounds.
    prior
        A gamma prior, as the failures and the exposure that it is worth.
    by
        Split the result by the values of this tag.
    confidence
        Of the bounds: 0.9 or 90.
    **selection
        The keywords of `fleetrel.Selection`.

    Examples
    --------
    >>> from fleetrel import analyses, demo_fleet
    >>> pumps = demo_fleet("pumps")
    >>> [row["period"] for row in analyses.rate(pumps, per="year", since="2024-01-01").rows]
    ['2024', '2025']
    """
    if per is not None:
        choose("--per", per, get_args(Period))
    if prior is not None:
        prior = as_list(prior)
    if prior is not None and (len(prior) != 2 or per_mode):
        raise UsageError(
            "A prior is two figures, failures and exposure, for one rate: not --per-mode."
        )
    with studying(fleet, selection, by, confidence) as study:
        if prior is not None:
            failures, exposure = prior
            prior = [as_number("--prior", failures), study.length("--prior", exposure)]
        return present(calculate(study, Options(per, per_mode, one_sided, prior)))


def calculate(study: Study, options: Options) -> Answers[Options, Rates]:
    study = study.assuming(ages=False, per_mode=options.per_mode)
    if options.per is None:
        return study.with_exact_ages(chart_share=0.5).calculate(_overall, options, empty_ok=True)
    study.require_lives()
    periods = {each.group: each for each in by_period(study.scope, options.per)}
    return study.calculate(partial(_periodic, periods), options)


def _overall(study: Study, options: Options, lives: Lives) -> Rates:
    data = lives.sample
    data.require_exact("A rate", "fit --dist exponential, or rate --per year, or --found midpoint")
    counts = dict.fromkeys(study.modes, 0) | data.mode_counts()
    failures = {mode: np.array([count]) for mode, count in counts.items()}
    watch = study.checks.watch(lives)
    days = np.array([watch.days if watch else np.nan])
    by_mode = _by_mode(study, options, failures, np.array([data.exposure]), days)
    available = availability(study, lives, failures, np.array([data.exposure]), days, [])
    return Rates(lives, None, by_mode, by_mode[ALL_MODES], available)


def _periodic(
    by_group: dict[str | None, Periods], study: Study, options: Options, lives: Lives
) -> Rates:
    periods = by_group[lives.group]
    days = periods.exposure * np.nan if periods.days is None else periods.days
    by_mode = _by_mode(study, options, periods.failures, periods.exposure, days)
    failures = by_mode[ALL_MODES].failures.sum(keepdims=True)
    total = _rates(
        study, options, failures, periods.exposure.sum(keepdims=True), days.sum(keepdims=True)
    )
    limits = [edge.limit for edge in periods.edges[1:-1]]
    available = availability(study, lives, periods.failures, periods.exposure, days, limits)
    return Rates(lives, periods, by_mode, total, available)


def _by_mode(
    study: Study, options: Options, failures: dict[str, Integers], exposure: Floats, days: Floats
) -> dict[str, ModeRates]:
    together = sum(failures.values(), np.zeros(len(exposure), np.int64))
    counts = {**(failures if options.per_mode else {}), ALL_MODES: together}
    return {mode: _rates(study, options, own, exposure, days) for mode, own in counts.items()}


def _rates(
    study: Study, options: Options, failures: Integers, exposure: Floats, days: Floats
) -> ModeRates:
    """`days` is a meter fleet's calendar time in service."""
    confidence, one_sided = study.confidence, options.one_sided
    if options.prior:
        worth, over = options.prior
        found = rate_posterior(failures, exposure, (worth, over), confidence, one_sided)
    else:
        found = constant_rate(failures, exposure, confidence=confidence, one_sided=one_sided)
    unit = TIME_UNITS.get(study.unit, np.nan)
    afr, per_million_hours = found.rate * YEAR / unit, found.rate * 1e6 * HOUR / unit
    if not study.on_calendar and not (meter_counts_days(study.scope) and np.isnan(days).all()):
        with np.errstate(divide="ignore", invalid="ignore"):
            by_calendar = found.rate * exposure if options.prior else failures
            afr = np.where(days > 0, by_calendar / days * YEAR / DAY, np.nan)
    return ModeRates(failures, exposure, found, afr, per_million_hours)


def present(answers: Answers[Options, Rates]) -> Result:
    options, (unit, _) = answers.options, _shown_per(answers.study)
    x_label, y_label = (options.per or "mode").title(), f"Failures {per_unit(unit)} in service"
    method = "gamma posterior" if options.prior else "chi-square"
    chart = Chart("bars", "Failure rate", x_label, y_label)
    return present_each(answers, _tell, chart, "rate", method=method)


def _shown_per(study: Study) -> tuple[str, float]:
    """The unit of the rates in tables and plots, and its size. A rate per day is too small."""
    return ("years", YEAR / TIME_UNITS[study.unit]) if study.on_calendar else (study.unit, 1)


def _tell(study: Study, options: Options, rates: Rates) -> Presentation:
    columns = _columns(rates)
    summary = {name: value for name, (value,) in _figures(rates.total).items()}
    findings, notes = [_finding(study, options, rates.total)], list(_notes(study, options, rates))
    if found := rates.available:
        summary |= {name: value for name, (value,) in found.total._asdict().items()}
        summary |= found.lacking.summary
        findings.append(availability_finding(found))
        notes += availability_notes(found)
    return Presentation(
        columns,
        summary,
        findings,
        notes,
        [_view(study, options, columns)],
        partial(_series, study, options, rates),
    )


def _figures(rates: ModeRates) -> Columns:
    return {
        "failures": rates.failures,
        "exposure": rates.exposure,
        **{name: getattr(rates.estimate, name) for name in _OF_RATE},
        "afr": rates.afr,
        "per_million_hours": rates.per_million_hours,
    }


def _columns(rates: Rates) -> Columns:
    """Period by period, a row for each mode."""
    labels = rates.periods.labels if rates.periods else ["all"]
    tables = [_figures(each) for each in rates.by_mode.values()]
    columns: Columns = {
        "period": [label for label in labels for _ in tables],
        "mode": list(rates.by_mode) * len(labels),
    }
    for name in tables[0]:
        columns[name] = np.column_stack([table[name] for table in tables]).ravel()
    if rates.periods:
        columns |= {name: np.repeat(getattr(rates.periods, name), len(tables)) for name in _FLOWS}
    if rates.available:
        outages = np.stack([rates.available.by_mode[mode] for mode in rates.by_mode], -1)
        columns |= {name: each.ravel() for name, each in zip(Outages._fields, outages, strict=True)}
    return columns


def _view(study: Study, options: Options, columns: Columns) -> View:
    unit, size = _shown_per(study)
    headings = {"period": "period"} if options.per else {}
    if options.per_mode:
        headings["mode"] = "mode"
    elif options.per:
        headings |= {"in_service": "in service", "installs": "installs", "removals": "removals"}
    headings |= {
        "failures": "failures",
        "rate": f"rate ({per_unit(unit)})",
        **bound_headings(study),
    }
    if "mttr" in columns:
        headings |= {"mttr": "MTTR (hours)", "availability": "availability"}
    headings |= {"exposure": f"exposure ({study.unit})", "mttf": f"MTTF ({study.unit})"}
    scaled = {name: columns[name] * size for name in ("rate", "lower", "upper")}
    return View(headings, columns | scaled)


def _finding(study: Study, options: Options, total: ModeRates) -> str:
    found = total.estimate
    mttf = Estimate(found.mttf[0], np.nan, found.mttf_lower[0], found.mttf_upper[0])
    text = (
        f"{counted(total.failures[0], 'failure')} in {rounded(total.exposure[0])} unit-{study.unit}"
    )
    if np.isfinite(mttf.estimate):
        text += f": MTTF {study.age(mttf.estimate)}{study.span(mttf)}."
        others = [f"annualised rate {percent(total.afr[0])}"] * bool(np.isfinite(total.afr[0]))
        if study.unit in TIME_UNITS:
            others.append(f"{rounded(total.per_million_hours[0], 3)} per million hours")
        if others:
            text += f" {sentence(', or '.join(others))}."
        return text
    if total.failures[0] and not total.exposure[0]:
        return (
            f"{counted(total.failures[0], 'failure')}, but no known exposure, so the rate is "
            "unknown."
        )
    if np.isfinite(mttf.lower):
        side = "one-sided" if options.one_sided else "two-sided; --one-sided gives a higher bound"
        return f"{text}: the MTTF is at least {study.age(mttf.lower)} ({study.level}, {side})."
    return f"{text}."


def _notes(study: Study, options: Options, rates: Rates) -> Iterator[str]:
    yield "Rates and MTTF assume that the rate does not change with age; `fit` tests that."
    if (
        not study.on_calendar
        and np.isfinite(rates.total.afr[0])
        and not meter_counts_days(study.scope)
    ):
        yield "The annualised rate is per calendar year in service, whatever the use in it."
    if options.prior:
        yield "Rates are posterior means and the bounds are credible bounds, given the prior."
    if rates.periods is None:
        yield from few_failures_notes(rates.lives.sample)
        yield from hidden_notes(rates.lives.sample)
        return
    if short := list(compress(rates.periods.labels, rates.periods.partial)):
        yield f"The window covers only part of {' and '.join(short)}."
    if rates.lives.sample.inexact.any() and not study.scope.months:
        yield "A found failure counts when it was found, and its exposure runs until then."
    if study.scope.censor == "last-seen":
        yield "Time in service counts in the period of the check that shows it."
    if not study.on_calendar and study.scope.usage == "recorded":
        yield "Usage counts in the period of the reading that shows it."


def _series(study: Study, options: Options, rates: Rates) -> list[Series]:
    _, size = _shown_per(study)
    modes = study.modes if rates.periods and options.per_mode else list(rates.by_mode)
    drawn = []
    for mode in modes:
        found, names = (
            rates.by_mode[mode].estimate,
            rates.periods.labels if rates.periods else [mode],
        )
        label, colour = mode, mode
        if mode == ALL_MODES:
            label, colour = study.subject, study.only_mode or ALL_MODES
        heights = (found.rate * size, found.lower * size, found.upper * size)
        drawn.append(Series(label, "bars", names, *heights, mode=colour))
    return drawn
