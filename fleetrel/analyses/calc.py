"""The `calc` commands: figures in, figures out, and no store."""

from collections.abc import Sequence
from math import exp, isfinite, log
from typing import Any, NamedTuple

import numpy as np

from fleetrel import limits
from fleetrel.choices import Stop
from fleetrel.errors import UsageError, counted
from fleetrel.estimators.bounds import Estimate, level, tail
from fleetrel.estimators.nonparametric.ranks import median_rank, rank_quantile
from fleetrel.estimators.parametric import rates
from fleetrel.estimators.parametric.rates import Rate, require
from fleetrel.output.columns import Columns, by_column
from fleetrel.output.numbers import percent, rounded
from fleetrel.output.views import View
from fleetrel.result import Result


def _result(
    name: str,
    query: dict[str, object],
    columns: Columns,
    finding: str,
    notes: Sequence[str] = (),
    **summary: float | None,
) -> Result:
    view = View({column: column.replace("_", " ") for column in columns}, shorten=True)
    return Result(
        {"analysis": f"calc {name}", **query},
        summary,
        columns,
        [*notes],
        findings=[finding],
        views=[view],
    )


def _quantities(
    name: str, query: dict[str, object], values: dict[str, Estimate], finding: str, **more: Any
) -> Result:
    rows = [
        {"quantity": q, "estimate": v.estimate, "lower": v.lower, "upper": v.upper}
        for q, v in values.items()
    ]
    summary = {
        quantity + suffix: row[column]
        for quantity, row in zip(values, rows, strict=True)
        for suffix, column in (("", "estimate"), ("_lower", "lower"), ("_upper", "upper"))
    }
    return _result(name, query, by_column(rows), finding, **summary, **more)


def _of_rate(found: Rate) -> dict[str, Estimate]:
    life = np.array([found.mttf, np.nan, found.mttf_lower, found.mttf_upper])
    return {
        "mttf": Estimate(*life),
        "rate": Estimate(found.rate, np.nan, found.lower, found.upper),
        "l10": Estimate(*(life * -log(0.9))),
    }


def _sentence(name: str, value: Estimate, confidence: float, one_sided: bool) -> str:
    bounds = f"{rounded(value.lower)} to {rounded(value.upper)}"
    if one_sided or not isfinite(value.upper):
        bounds = f"at least {rounded(value.lower)}"
    side = ", one-sided" if one_sided else ""
    point = f" {rounded(value.estimate)}" if isfinite(value.estimate) else ""
    return f"{name}{point} ({percent(confidence, 6)}{side}: {bounds})."


def _positive(**values: float | None) -> None:
    for name, value in values.items():
        require(
            value is None or 0 < value < np.inf,
            f"--{name.replace('_', '-')} must be a positive number.",
        )


def mttf(
    *,
    failures: int | None = None,
    time: float | None = None,
    units: int | None = None,
    duration: float | None = None,
    failure_time_sum: float | None = None,
    stop: Stop = "time",
    unknown_times: bool = False,
    narrow: bool = False,
    one_sided: bool = False,
    confidence: float = 0.95,
) -> Result:
    """MTTF under a constant rate, from a total time or from units and a duration."""
    confidence = level(confidence)
    query = dict(locals())
    _positive(time=time, units=units, duration=duration)
    if stop == "first-failure":
        require(failures in (None, 1), "A test stopped at the first failure has one failure.")
        failures = 1
    if failures is None:
        raise UsageError("Give the number of --failures.")
    require(not narrow or stop == "time", "--narrow goes with a test stopped at a time.")
    if time is None and units is not None and duration is not None:
        time = _time_on_test(failures, units, duration, failure_time_sum)
    elif time is None or unknown_times or (units, duration, failure_time_sum) != (None, None, None):
        otherwise = "" if unknown_times else ", or else the total --time"
        raise UsageError(f"Give --units and --duration{otherwise}.")
    if unknown_times and units and duration:
        require(
            stop == "time" and failure_time_sum is None,
            "--unknown-times goes with a test stopped at a time.",
        )
        survival = rates.static_reliability(failures, units, confidence, one_sided, narrow)
        found, time = rates.rate_from_survivors(survival, duration), None
    else:
        found = rates.constant_rate(
            failures,
            time,
            confidence=confidence,
            one_sided=one_sided,
            stopped_at_failure=stop != "time",
            narrow=narrow,
        )
    values = _of_rate(found)
    note = "The narrow convention's upper bound holds less often than its confidence says."
    return _quantities(
        "mttf",
        query,
        values,
        _sentence("MTTF", values["mttf"], confidence, one_sided),
        notes=[note] if narrow else [],
        total_time=time,
    )


def _time_on_test(
    failures: int, units: int, duration: float, failure_time_sum: float | None
) -> float:
    if failure_time_sum is None:
        return units * duration
    require(failures <= units, "Units that are not replaced fail at most once.")
    require(
        0 <= failure_time_sum <= failures * duration,
        "The failure times add up to more than the test allows.",
    )
    return failure_time_sum + (units - failures) * duration


def static(
    *, failures: int, trials: int, one_sided: bool = False, confidence: float = 0.95
) -> Result:
    """The reliability of a pass-or-fail item, with exact binomial bounds."""
    confidence = level(confidence)
    query = dict(locals())
    value = rates.static_reliability(failures, trials, confidence, one_sided)
    return _quantities(
        "static",
        query,
        {"reliability": value},
        _sentence("Reliability", value, confidence, one_sided),
    )


def ranks(*, units: int, confidence: float = 0.95) -> Result:
    """The share failed at each of n ordered failures: median rank, bounds and approximations."""
    confidence = level(confidence)
    query = dict(locals())
    require(
        1 <= units <= limits.INTERVALS,
        f"--units must be from 1 to the limit of {limits.INTERVALS:,}.",
    )
    rank, area = np.arange(1, units + 1), tail(confidence)
    columns = {
        "rank": rank,
        **{
            name: rank_quantile(rank, units, p)
            for name, p in (("lower", area), ("median", 0.5), ("upper", 1 - area))
        },
        "benard": median_rank(rank, units, "benard"),
        "mean": rank / (units + 1),
    }
    return _result(
        "ranks",
        query,
        columns,
        f"The share failed at each of {counted(units, 'failure')}, with {percent(confidence, 6)} "
        "bounds.",
    )


def failures(*, units: int, duration: float, mttf: float, more_than: int | None = None) -> Result:
    """The chance of more than k failures, with replacement (Poisson) and without (binomial)."""
    query = dict(locals())
    _positive(units=units, duration=duration, mttf=mttf)
    require(more_than is None or more_than >= 0, "--more-than may not be negative.")
    mean, unreplaced = units * duration / mttf, units * -np.expm1(-duration / mttf)
    require(mean < 1e15, "That is too many failures to count.")
    reach = 4 * mean**0.5 + 3
    counts = np.unique(np.linspace(max(unreplaced - reach, 0), mean + reach, 1000).astype(int))
    counts = counts if more_than is None else np.array([more_than])
    poisson, binomial = rates.more_failures_than(counts, units, duration / mttf)
    finding = (
        f"Expect {rounded(mean)} failures with replacement (Poisson), and {rounded(unreplaced)} "
        "without (binomial). The table gives the chance of more."
    )
    columns = {"more_than": counts, "poisson": poisson, "binomial": binomial}
    return _result(
        "failures", query, columns, finding, expected_poisson=mean, expected_binomial=unreplaced
    )


def plan(
    *,
    reliability: float | None = None,
    mission: float | None = None,
    mttf: float | None = None,
    allowed: int = 0,
    units: int | None = None,
    duration: float | None = None,
    shape: float = 1.0,
    confidence: float = 0.95,
) -> Result:
    """The test that shows a reliability or an MTTF, one-sided, if at most `allowed` units fail."""
    confidence = level(confidence)
    query = dict(locals())
    _positive(mission=mission, mttf=mttf, units=units, duration=duration, shape=shape)
    require(0 <= allowed <= limits.COUNT, "--allowed may not be negative.")
    require(
        units is None or duration is None, "Give --units or --duration; the other is the answer."
    )
    if mttf is not None and reliability is None:
        require(
            shape == 1 and mission is None,
            "An MTTF plan assumes a constant rate: no --shape or --mission.",
        )
        test = _mttf_test(mttf, allowed, units, duration, confidence)
        goal, told = f"an MTTF of {rounded(mttf)}", _mttf_test_told(test)
    elif reliability is not None and mttf is None:
        target = level(reliability, "--reliability")
        test = _reliability_test(target, mission, allowed, units, duration, shape, confidence)
        goal = f"{percent(target, 6)} reliability" + (f" at {rounded(mission)}" if mission else "")
        told = _units_told(test)
    else:
        raise UsageError("Give the --reliability or the --mttf to demonstrate.")
    row = {**test._asdict(), "allowed": allowed}
    finding = (
        f"To show {goal} with {percent(confidence, 6)} confidence, test {told}, with at most "
        f"{counted(allowed, 'failure')}."
    )
    return _result("plan", query, by_column([row]), finding, **row)


class _Test(NamedTuple):
    units: int | None
    duration: float | None
    total_time: float | None


def _mttf_test(
    mttf: float, allowed: int, units: int | None, duration: float | None, confidence: float
) -> _Test:
    total = rates.time_to_demonstrate(mttf, allowed, confidence)
    if duration:
        return _Test(int(np.ceil(total / duration)) or None, duration, total)
    return _Test(units, total / units if units else None, total)


def _reliability_test(
    target: float,
    mission: float | None,
    allowed: int,
    units: int | None,
    duration: float | None,
    shape: float,
    confidence: float,
) -> _Test:
    if mission is None:
        require(not (units or duration), "Give the --mission that the reliability is for.")
        return _Test(rates.units_to_demonstrate(target, allowed, confidence), None, None)
    if units:
        require(units > allowed, "Test more units than the failures allowed.")
        shown = rates.static_reliability(allowed, units, confidence, one_sided=True).lower
        duration = mission * exp(min(log(log(shown) / log(target)) / shape, 700))
    else:
        duration = duration or mission
        stretch = exp(min(shape * log(duration / mission), 700))
        units = rates.units_to_demonstrate(target**stretch, allowed, confidence)
    return _Test(units, duration, units * duration)


def _units_told(test: _Test) -> str:
    each = f" for {rounded(test.duration)} each" if test.duration else ""
    return counted(test.units or 0, "unit") + each


def _mttf_test_told(test: _Test) -> str:
    units = f" ({_units_told(test)})" if test.units else ""
    return f"for {rounded(test.total_time)} in all{units}, replacing failed units"


def bayes(
    *,
    gamma: Sequence[float] | None = None,
    beta: Sequence[float] | None = None,
    shares: Sequence[float] | None = None,
    defect_rates: Sequence[float] | None = None,
    failures: int = 0,
    time: float | None = None,
    trials: int | None = None,
    one_sided: bool = False,
    confidence: float = 0.95,
) -> Result:
    """Update a gamma prior on a rate or a beta prior on a reliability, or apply Bayes' rule."""
    confidence = level(confidence)
    query = dict(locals())
    require(
        sum(each is not None for each in (gamma, beta, shares)) == 1,
        "Give one of --gamma, --beta and --shares.",
    )
    if shares is not None:
        overall, posterior = rates.bayes_rule(shares, defect_rates or [])
        columns = {
            "source": np.arange(1, len(shares) + 1),
            "share": shares,
            "defect_rate": defect_rates,
            "posterior": posterior,
        }
        finding = (
            f"The chance of a defect is {rounded(overall)}. The posterior says where a defective "
            "unit came from."
        )
        return _result("bayes", query, columns, finding, probability=overall)
    prior = gamma or beta or ()
    require(
        len(prior) == 2 and failures >= 0,
        "A prior is two figures, and --failures may not be negative.",
    )
    if gamma is not None and time is not None and 0 <= time < np.inf:
        values = _of_rate(
            rates.rate_posterior(failures, time, (prior[0], prior[1]), confidence, one_sided)
        )
        return _quantities(
            "bayes",
            query,
            values,
            _sentence("Posterior MTTF", values["mttf"], confidence, one_sided),
        )
    if beta is not None and trials is not None:
        value = rates.static_posterior(
            failures, trials, (prior[0], prior[1]), confidence, one_sided
        )
        return _quantities(
            "bayes",
            query,
            {"reliability": value},
            _sentence("Posterior reliability", value, confidence, one_sided),
        )
    raise UsageError("--gamma needs a --time that is not negative, and --beta needs --trials.")
