"""`forecast`."""

import re
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np

from fleetrel import limits
from fleetrel.analyses import backtests
from fleetrel.analyses.fits import fit_notes
from fleetrel.analyses.study import Part, Study, few_failures, studying
from fleetrel.api import Fleet
from fleetrel.domain.events import ALL_MODES
from fleetrel.domain.times import TIME_UNITS, When
from fleetrel.errors import EstimationError, UsageError, counted, listing, quoted
from fleetrel.estimators import hazards
from fleetrel.estimators.bounds import level
from fleetrel.estimators.fitted import Fit
from fleetrel.estimators.forecasting import (
    Outlook,
    chance_of_failure,
    expected_failures,
    prediction_bounds,
    simulate,
)
from fleetrel.estimators.goodness import worst_misfit
from fleetrel.estimators.hazards import Hazards
from fleetrel.queries.samples import Lives, listed
from fleetrel.queries.selection import Selection
from fleetrel.result import Result, Series, View, by_column, figure, percent

DRAWS = 4_000


@dataclass(frozen=True)
class _Request:
    horizon: float
    periods: int
    replace: bool
    service_level: float
    shape: float | None
    units: int | None
    seed: int


def forecast(
    fleet: Fleet,
    *,
    horizon: float | str | None = None,
    periods: int = 1,
    replace: bool = False,
    service_level: float = 0.95,
    shape: float | None = None,
    units: int | None = None,
    backtest: When | None = None,
    seed: int = 0,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """Failures among the running units over `horizon`, cut into `periods` equal parts.

    With `units`, the rows are instead that many units, the likeliest to fail first. With
    `backtest`, the forecast is made from that date and set beside what happened.
    """
    if not 1 <= periods <= limits.PERIODS:
        raise UsageError(f"--periods must be from 1 to the limit of {limits.PERIODS}.")
    if backtest is not None and (replace or units is not None):
        raise UsageError(
            "--backtest follows the units that were running, so it takes neither --replace nor "
            "--units."
        )
    if seed < 0 or (units is not None and units < 1):
        raise UsageError("--seed may not be negative, and --units must be at least 1.")
    with studying(fleet, "forecast", selection, by, confidence, method="weibull") as study:
        length = None if horizon is None else horizon_length(study, horizon)
        later = None
        if backtest is not None:
            later, length = backtests.rewind(study, backtest, length)
        if length is None:
            raise UsageError("Give --horizon, such as --horizon 12months.")
        request = _Request(
            length, periods, replace, level(service_level, "--service-level"), shape, units, seed
        )
        study.query |= asdict(request)
        if units is not None:
            study.groups = listed(study.scope)
            return study.run(
                partial(_likeliest, study, request),
                study.chart("bars", "Units most likely to fail", "Chance of failure", "Unit"),
            )
        step = (
            f"Period of {study.age(length / periods)}"
            if periods > 1
            else f"Mode, over {study.age(length)}"
        )
        chart = study.chart(
            "bars",
            "Backtest: forecast and actual" if later else "Expected failures",
            "Failures",
            step,
        )
        return study.run(partial(_forecast, study, request, later), chart)


def horizon_length(study: Study, horizon: float | str) -> float:
    """The horizon in the unit of the output, which is also its own unless it names another."""
    match = re.fullmatch(r"\s*([\d.]+(?:e[+-]?\d+)?)\s*([^\d\s].*)?", str(horizon).lower())
    try:
        value = float(match[1]) if match else 0
    except ValueError:
        value = 0
    if not match or not 0 < value < 1e100:
        raise UsageError(
            f"--horizon {quoted(horizon)} must be a positive length, such as 500 or 12months."
        )
    word = (match[2] or "").strip()
    if word.removesuffix("s") in ("", study.unit.lower().removesuffix("s")) and word != "s":
        return value
    sizes = TIME_UNITS | {"weeks": 7 * TIME_UNITS["days"]}
    named = [unit for unit in sizes if unit.startswith(word) and word != "m"]
    if not named or study.unit not in TIME_UNITS:
        raise UsageError(
            f"--horizon {quoted(horizon)} cannot be turned into {study.unit}, which ages are in."
        )
    return value * sizes[named[0]] / TIME_UNITS[study.unit]


def _models(
    study: Study, request: _Request, lives: Lives, part: Part
) -> list[tuple[Lives, dict[str, Fit]]]:
    """Sets of modes that share a clock, each with the fits of its modes."""
    data = lives.sample
    if not lives.running.any():
        raise EstimationError(
            "No unit is running, so there is nothing to forecast. Try an earlier --as-of."
        )
    own_clocks = study.scope.renewal == "mode"
    present = list((data if own_clocks else data.select(data.mode_names)).mode_counts())
    clocks = {mode: study.of_mode(lives, mode) for mode in present}
    if not data.failures:
        clocks[ALL_MODES] = lives
        part.notes.append(
            "With no failures so far none is expected; the upper bound is from the time run "
            "without one."
        )
    fits = {}
    for mode, own in clocks.items():
        wanted = mode in study.modes or mode == ALL_MODES
        fits[mode], why = hazards.fit_mode(
            own.sample, request.shape if wanted else None, study.confidence
        )
        if why and mode != ALL_MODES:
            part.notes.append(
                f"{mode} has {why} ({own.sample.failures:,}), so it is forecast at a constant rate."
            )
        elif wanted:
            part.notes += few_failures(own.sample, mode)
        part.notes += (f"{mode}: {note}" for note in fit_notes(study, fits[mode], own.sample))
    part.summary["models"] = {
        mode: {
            "dist": fit.dist,
            "shape": fit.shape,
            "scale": fit.scale,
            "failures": fit.failures,
            "misfit": bool(worst_misfit(fit, clocks[mode].sample)),
        }
        for mode, fit in fits.items()
    }
    ages, counts = lives.ages_now
    part.summary["running"] = int(counts.sum())
    if (beyond := counts[ages + request.horizon > data.oldest].sum() / counts.sum()) > 0.1:
        part.notes.append(
            f"{percent(beyond, 2)} of the units will pass {study.age(data.oldest)}, the oldest age "
            "observed, so the forecast rests on extrapolation."
        )
    return [(clocks[mode], {mode: fits[mode]}) for mode in fits] if own_clocks else [(lives, fits)]


def _forecast(
    study: Study, request: _Request, later: backtests.FollowUp | None, lives: Lives
) -> Part:
    part, random = Part({}), np.random.default_rng(request.seed)
    renewing = request.replace or (study.scope.fleet.repairable and study.scope.renewal != "none")
    happened = later.of(lives) if later else None
    expected: dict[str, Any] = {}
    counts: dict[str, Any] = {}
    for own, fits in _models(study, request, lives, part):
        staying = happened.staying(pooled=renewing) if happened else None
        outlook = Outlook(*own.ages_now, request.horizon, request.periods, renewing, staying)
        best = Hazards.of(list(fits.values()))
        means = expected_failures(best, outlook)
        drawn = simulate(
            best, hazards.draw(list(fits.values()), DRAWS, random), outlook, means, random
        )
        for i, mode in enumerate(fits):
            if mode in study.modes or mode == ALL_MODES:
                expected[mode], counts[mode] = means[:, i], drawn[..., i]
    expected[ALL_MODES], counts[ALL_MODES] = sum(expected.values()), sum(counts.values())
    bounded = partial(_bounded, study.confidence, request.service_level)
    edges = np.linspace(0, request.horizon, request.periods + 1)
    rows = [
        {
            "period": k + 1,
            "mode": mode,
            **bounded(expected[mode][k], counts[mode][:, k]),
            "start": edges[k],
            "end": edges[k + 1],
            "spares_to_date": bounded(0, counts[mode][:, : k + 1].sum(1))["spares"],
            **({"actual": happened.failures(mode, edges)[k]} if happened else {}),
        }
        for k in range(request.periods)
        for mode in expected
    ]
    total = bounded(expected[ALL_MODES].sum(), counts[ALL_MODES].sum(1))
    part.summary |= total
    part.columns = by_column(rows)
    span = (
        f"{figure(total['expected'], 3)} failures ({study.level}: {total['lower']:,} to "
        f"{total['upper']:,})"
    )
    among = f"among {counted(part.summary['running'], 'running unit')}"
    headings = {"period": "period", "mode": "mode", "expected": "expected"}
    headings |= {"lower": f"{study.level} lower", "upper": "upper"}
    if happened:
        told = f"{span} {among} over {study.age(request.horizon)}"
        backtests.judge(study, happened, part, told, rows, counts)
        headings["actual"] = "actual"
    else:
        part.findings.append(
            f"Expect {span} {among} in the next {study.age(request.horizon).removeprefix('1 ')}"
            f"{'' if study.on_calendar else ' of use each'}. "
            f"Hold {counted(total['spares'], 'spare')} for a {percent(request.service_level, 6)} "
            "chance of having enough."
        )
        if poor := [mode for mode, model in part.summary["models"].items() if model["misfit"]]:
            part.findings[-1] += (
                f" But the model does not follow the records of {listing(poor)}: "
                "try --backtest before you act on this."
            )
        headings |= {"spares": "spares"} | (
            {"spares_to_date": "spares to date"} if request.periods > 1 else {}
        )
        part.notes.append(
            (
                "A failed unit carries on as new"
                if renewing
                else "Failed units are not replaced (see --replace)"
            )
            + ", and no other unit is installed or removed. --backtest DATE shows how the model "
            "has done on this fleet."
        )
    part.views = [View(headings)]
    part.series = lambda: _bars(study, rows, request.periods)
    return part


def _bounded(
    confidence: float, service_level: float, expected: float, counts: Any
) -> dict[str, Any]:
    lower, upper = prediction_bounds(expected, counts, confidence)
    spares = int(np.quantile(counts, service_level, method="inverted_cdf"))
    return {"expected": float(expected), "lower": lower, "upper": upper, "spares": spares}


def _bars(study: Study, rows: list[dict[str, Any]], periods: int) -> list[Series]:
    drawn = []
    modes = list(dict.fromkeys(row["mode"] for row in rows))
    for mode in modes[:1] if len(modes) == 2 else modes:
        own = by_column([row for row in rows if row["mode"] == mode])
        x = [str(period) for period in own["period"]] if periods > 1 else [mode]
        label = study.subject if mode == ALL_MODES else mode
        drawn.append(Series(label, "bars", x, own["expected"], own["lower"], own["upper"], mode))
        if "actual" in own:
            drawn.append(Series(label, "points", x, own["actual"], mode=mode))
    return drawn


def _likeliest(study: Study, request: _Request, lives: Lives) -> Part:
    if study.scope.renewal == "mode" and len(study.modes) > 1:
        raise UsageError(
            "With --renewal mode, --units needs one --mode: each mode has its own age."
        )
    part = Part({})
    ((_, fits),) = _models(study, request, lives, part)
    ages, units = lives.sample.ages[lives.running], lives.units[lives.running]
    distinct, where = np.unique(ages, return_inverse=True)
    chances = chance_of_failure(Hazards.of(list(fits.values())), distinct, request.horizon)
    modes = [mode for mode in fits if mode in study.modes or mode == ALL_MODES]
    chances = chances[[list(fits).index(mode) for mode in modes]][:, where]
    total = chances.sum(0)
    top = np.argsort(-total.round(12), kind="stable")[: request.units]
    likeliest = [modes[i] for i in chances[:, top].argmax(0)]
    part.columns = {
        "unit": units[top],
        "age": ages[top],
        "probability": total[top],
        "mode": likeliest,
    }
    part.findings.append(
        f"The {len(top):,} of {counted(len(ages), 'running unit')} most likely to fail in the "
        f"next {study.age(request.horizon)}."
    )
    part.views = [
        View(
            {
                "unit": "unit",
                "age": f"age ({study.unit})",
                "probability": "chance",
                "mode": "likeliest mode",
            }
        )
    ]
    part.series = lambda: [
        Series(study.subject, "bars", list(units[top[:40]]), total[top[:40]], mode=study.only_mode)
    ]
    return part
