"""What `fit` calculates."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, cast, get_args

import numpy as np

from fleetrel.analyses.study import Answers, Study
from fleetrel.choices import Bounds, Dist, ExtendedDist, FitDist, FitMethod, Ranks
from fleetrel.diagnostics.models import BetterModel, better_model, is_as_old, one_clock_warnings
from fleetrel.diagnostics.warnings import withholds_verdict
from fleetrel.domain.text import ALL_MODES
from fleetrel.errors import EstimationError
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import Estimate
from fleetrel.estimators.forecasting.hazards import FEWEST_FAILURES
from fleetrel.estimators.parametric import conditional, fitting
from fleetrel.estimators.parametric.competing import JointFit, fit_together, need_joint_fit
from fleetrel.estimators.parametric.fitted_models import AT_AGES, FittedModel
from fleetrel.estimators.parametric.goodness import Misfit, worst_misfit
from fleetrel.estimators.parametric.polynomial import PolynomialHazard, fit_polynomial
from fleetrel.estimators.parametric.series import series_estimate, series_life
from fleetrel.estimators.sample import Sample
from fleetrel.queries.samples import Lives

Pattern = Literal["wear-out", "early failures", "random"]


@dataclass(frozen=True)
class Options:
    dist: FitDist = "weibull"
    method: FitMethod = "mle"
    bounds: Bounds = "wald"
    shape: float | None = None
    degree: int | None = None
    ranks: Ranks = "benard"
    one_sided: bool = False
    per_mode: bool = False
    ages: Floats | None = None
    given: float | None = None
    pooled: Mapping[str, Sequence[str]] = field(default_factory=dict, repr=False)
    """Modes that `per_mode` is to fit as one, under a name of their own."""


@dataclass(frozen=True)
class Figures:
    """What is reported of one model."""

    dist: str
    quantities: dict[str, Estimate]
    at_ages: dict[str, Estimate]
    """Arrays, over the ages asked for."""


@dataclass(frozen=True)
class ModeFit:
    sample: Sample
    models: list[FittedModel]
    """The best first."""
    figures: list[Figures]
    unfitted: dict[str, EstimationError]
    """By distribution."""
    ranked_by_aic: bool
    misfit: Misfit | None
    verdict_withheld: bool
    """The records contradict something that the fit assumes."""
    is_joint: bool
    """It was fitted together with the other modes."""
    better: BetterModel | None
    """Than one that misfits."""
    lead: float
    """In log-likelihood, of a Weibull with more parameters over the best with two."""

    @property
    def best(self) -> FittedModel:
        return self.models[0]

    @property
    def shape(self) -> Estimate | None:
        """If the best model is a Weibull."""
        return self.figures[0].quantities["shape"] if self.best.dist == "weibull" else None

    @property
    def pattern(self) -> Pattern | None:
        """None if the bounds leave it open, or a warning does."""
        return (
            pattern_of(self.shape)
            if self.shape and not (self.verdict_withheld or self.misfit)
            else None
        )


@dataclass(frozen=True)
class PolynomialFit:
    sample: Sample
    hazard: PolynomialHazard
    valid_ranges: list[tuple[float, float]]
    figures: list[Figures]


@dataclass(frozen=True)
class InSeries:
    """The modes together."""

    figures: Figures | None
    at_constant_rate: list[str]
    """Modes with no fit of their own. Leaving them out would flatter the whole."""
    as_weibull: list[str]
    """Those that have a plain Weibull, and not the extended one that was asked for."""
    lacking: str | None = None
    """A mode that has not even a constant rate."""


@dataclass(frozen=True)
class Fits:
    sample: Sample
    samples: dict[str, Sample]
    """By mode, or under ALL_MODES. Each is in one of the next three."""
    by_mode: dict[str, ModeFit]
    polynomials: dict[str, PolynomialFit]
    errors: dict[str, EstimationError]
    in_series: InSeries | None


def calculate(study: Study, options: Options) -> Answers[Options, Fits]:
    if options.method != "mle" or options.dist == "polynomial":
        study = study.with_exact_ages()
    return study.assuming(per_mode=options.per_mode).with_known_ages().calculate(_fits, options)


def pattern_of(shape: Estimate) -> Pattern | None:
    """What a Weibull's shape says, if its bounds support saying it."""
    if shape.lower > 1:
        return "wear-out"
    if shape.upper < 1:
        return "early failures"
    return "random" if shape.lower >= 0.8 and shape.upper <= 1.25 else None


def _fits(study: Study, options: Options, lives: Lives) -> Fits:
    samples = {ALL_MODES: lives.sample}
    if options.per_mode and lives.sample.failures:
        pooled = {mode for modes in options.pooled.values() for mode in modes}
        alone = [mode for mode in lives.sample.mode_counts() if mode not in pooled]
        samples = {mode: study.of_mode(lives, mode).sample for mode in alone}
        samples |= {name: lives.sample.select(modes) for name, modes in options.pooled.items()}
    by_mode, polynomials, errors = {}, {}, {}
    warnings, together = (
        [*study.warnings(lives), *one_clock_warnings(study.scope, options.per_mode)],
        _Together(study, options),
    )
    for mode, data in samples.items():
        try:
            if options.dist == "polynomial":
                polynomials[mode] = _polynomial(options, data)
            else:
                by_mode[mode] = _mode_fit(
                    study, options, mode, data, together, withholds_verdict(warnings, mode)
                )
        except EstimationError as error:
            errors[mode] = error
    if len(errors) == len(samples):
        raise next(iter(errors.values()))
    in_series = None
    if by_mode and ALL_MODES not in by_mode:
        in_series = _in_series(study, options, by_mode, {mode: samples[mode] for mode in errors})
    return Fits(lives.sample, samples, by_mode, polynomials, errors, in_series)


class _Together:
    """One group's joint fits. Each is made once, and serves every mode on its clock."""

    def __init__(self, study: Study, options: Options) -> None:
        self.study, self.options = study, options
        self._made: dict[tuple[bytes, str], JointFit] = {}

    def suit(self, data: Sample) -> bool:
        modes = list(data.mode_counts())
        if len(modes) != 1 or self.options.method != "mle":
            return False
        return self.study.scope.for_mode(modes[0]).renewal in ("unit", "none") and need_joint_fit(
            data
        )

    def fit(self, data: Sample, dist: Dist) -> FittedModel:
        (mode,), options = data.mode_counts(), self.options
        if dist in get_args(ExtendedDist):
            raise EstimationError(
                f"Found failures of several modes are fitted together, which --dist {dist} cannot "
                "be. Fit all modes as one, or give --found midpoint."
            )
        counts = data.select(data.mode_names).mode_counts()
        sigmas = dict.fromkeys(counts, 1.0) if dist == "exponential" else {}
        if options.shape is not None:
            sigma = fitting.fixed_sigma(dist, options.shape) or 1.0
            sigmas = dict.fromkeys(self.study.modes, sigma)
        if counts[mode] < FEWEST_FAILURES and mode not in sigmas:
            raise EstimationError(
                "Its found failures are too few to fit together with the other modes'. Give "
                "--shape B, or --found midpoint."
            )
        if dist != "normal":  # a rare mode still ends lives
            sigmas = {rare: 1.0 for rare, n in counts.items() if n < FEWEST_FAILURES} | sigmas
        if (key := (data.ages.tobytes(), dist)) not in self._made:
            confidence = self.study.confidence
            self._made[key] = fit_together(data, dist, sigmas, confidence, options.one_sided)
        if mode not in self._made[key].fits:
            raise EstimationError("There are no failures after age 0 to fit.")
        return self._made[key].fits[mode]


def _mode_fit(
    study: Study,
    options: Options,
    mode: str,
    data: Sample,
    together: _Together,
    verdict_withheld: bool,
) -> ModeFit:
    if options.dist in ("mixture", "defective") and is_as_old(study.scope, mode):
        raise EstimationError(
            f"--dist {options.dist} takes each life to be of a new unit, which --renewal minimal "
            "denies. Use --renewal none for first failures."
        )
    one: Callable[[Sample, Dist], FittedModel] = partial(
        fitting.fit,
        method=options.method,
        shape=options.shape,
        bounds=options.bounds,
        confidence=study.confidence,
        one_sided=options.one_sided,
        ranks=options.ranks,
    )
    if is_joint := together.suit(data):
        one = together.fit
    if options.dist == "all":
        models, unfitted = _every_dist(one, data)
    else:
        models, unfitted = [one(data, cast(Dist, options.dist))], {}
    by_aic = len(models) > 1 and any(np.isnan(model.aicc) for model in models)
    models.sort(key=lambda model: model.aic if by_aic else model.aicc)
    figures = [_figures(model, options) for model in models]
    misfit = worst_misfit(models[0], data)
    better = better_model(study.scope, models[0], data, mode) if misfit and not is_joint else None
    is_extended = options.dist in get_args(ExtendedDist)
    lead = models[0].loglik - _plain_loglik(data) if is_extended else np.nan
    return ModeFit(
        data, models, figures, unfitted, by_aic, misfit, verdict_withheld, is_joint, better, lead
    )


def _plain_loglik(data: Sample) -> float:
    """A long tail can pass for a second kind of unit, so the Weibull is not the only rival."""
    best = fitting.fit(data).loglik
    for dist in ("lognormal", "loglogistic"):
        with suppress(EstimationError):
            best = max(best, fitting.fit(data, dist).loglik)
    return best


def _every_dist(
    one: Callable[[Sample, Dist], FittedModel], data: Sample
) -> tuple[list[FittedModel], dict[str, EstimationError]]:
    # Likelihoods compare only on the same lives.
    data, set_aside = fitting.without_dead_on_arrival(data)
    models, errors = [], {}
    for dist in get_args(Dist):
        try:
            models.append(replace(one(data, dist), set_aside=set_aside))
        except EstimationError as error:
            errors[dist] = error
    if not models:
        raise errors["weibull"]
    return models, errors


def _figures(model: FittedModel, options: Options) -> Figures:
    names = (*model.parameter_names, "mean", "b10", "b50")
    quantities = {name: model.estimate(name) for name in names}
    quantities |= {"loglik": Estimate(model.loglik), "aicc": Estimate(model.aicc)}
    figures = Figures(model.dist, quantities, _at_ages(model.estimate, options.ages))
    return _onward(figures, [model], options)


def _onward(figures: Figures, fits: list[FittedModel], options: Options) -> Figures:
    """With what --given adds, and with what it changes."""
    if (given := options.given) is None:
        return figures
    at_ages = dict(figures.at_ages)
    if options.ages is not None:
        for name in ("reliability", "cumulative_hazard"):
            at_ages[name] = conditional.at_ages(fits, given, name, options.ages)
    return Figures(figures.dist, figures.quantities | conditional.remaining(fits, given), at_ages)


def _at_ages(read: Callable[[str, Floats], Estimate], ages: Floats | None) -> dict[str, Estimate]:
    return {} if ages is None else {quantity: read(quantity, ages) for quantity in AT_AGES}


def _in_series(
    study: Study, options: Options, fits: dict[str, ModeFit], unfitted: dict[str, Sample]
) -> InSeries:
    members = [each.best for each in fits.values() if each.best.failures]
    stand_ins: dict[Dist, list[str]] = {"exponential": [], "weibull": []}
    tried: list[Dist] = ["weibull"] if options.dist in get_args(ExtendedDist) else []
    for mode, data in unfitted.items():
        for dist in (*tried, "exponential"):
            with suppress(EstimationError):
                members.append(fitting.fit(data, dist, confidence=study.confidence))
                stand_ins[dist].append(mode)
                break
        else:
            return InSeries(None, stand_ins["exponential"], stand_ins["weibull"], lacking=mode)
    if not members:
        return InSeries(None, [], [])
    dists = {member.dist for member in members}
    figures = Figures(
        dists.pop() if len(dists) == 1 else "mixed",
        {"b10": series_life(members, 0.1), "b50": series_life(members, 0.5)},
        _at_ages(partial(series_estimate, members), options.ages),
    )
    return InSeries(
        _onward(figures, members, options), stand_ins["exponential"], stand_ins["weibull"]
    )


def _polynomial(options: Options, data: Sample) -> PolynomialFit:
    hazard = fit_polynomial(data, options.degree or 0)
    values = {f"c{power}": value for power, value in enumerate(hazard.coefficients)}
    if ranges := hazard.ranges():
        values["valid_from"], values["valid_to"] = ranges[0]
    figures = Figures(
        "polynomial",
        {name: Estimate(value) for name, value in values.items()},
        _at_ages(lambda quantity, ages: Estimate(getattr(hazard, quantity)(ages)), options.ages),
    )
    return PolynomialFit(data, hazard, ranges, [figures])
