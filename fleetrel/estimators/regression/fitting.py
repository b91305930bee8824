"""Fitting a regression, or saying why it cannot be done."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import exp
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from fleetrel import limits
from fleetrel.choices import RegressionModel
from fleetrel.errors import DataError, EstimationError, UsageError, choose, listing, quoted
from fleetrel.estimators.arrays import Flags, Floats, Integers, as_array, sums
from fleetrel.estimators.parametric import fitting
from fleetrel.estimators.parametric.families import Distribution
from fleetrel.estimators.parametric.goodness import Misfit, worst_misfit
from fleetrel.estimators.regression.answers import Regression, Test
from fleetrel.estimators.regression.design import Design, Term
from fleetrel.estimators.regression.effects import Effects
from fleetrel.estimators.regression.fine_gray import FineGray
from fleetrel.estimators.regression.lifetimes import Lifetimes
from fleetrel.estimators.regression.maximum import Maximum, Model, Space
from fleetrel.estimators.regression.partial import Partial
from fleetrel.estimators.regression.proportional import Proportionality
from fleetrel.estimators.sample import Sample
from fleetrel.inputs import as_list, checked, spellings

OF_LIVES = ("weibull", "lognormal")
"""The models whose ratios are of lives. The others' are of hazards."""


@checked
def regress(
    sample: Sample,
    model: RegressionModel = "cox",
    *,
    on: str | Iterable[str] | None = None,
    within: str | None = None,
    reference: Mapping[str, object] | None = None,
    units: ArrayLike | None = None,
    confidence: float = 0.95,
) -> Regression:
    """Regress the selected modes on a sample's covariates: text as levels, numbers as numbers.

    For "cox" the hazard is h₀(t)·exp(Xβ), with Efron's ties, and for "fine-gray" so is that of the
    cumulative incidence, with Breslow's. For "weibull" and "lognormal", life is exp(Xβ) times one
    distribution. Missing text is a level of its own, and a life with a missing number is left out.

    Parameters
    ----------
    sample
        The lives, with their `covariates`.
    model
        "weibull" and "lognormal" take found failures, and all but "fine-gray" take late entry.
    on
        The covariates to use. Default: all.
    within
        Compare only lives that agree on this covariate.
    reference
        For a covariate, the level that the others are set beside. Default: the first in sort order
        that has a failure.
    units
        Each row's unit, where a unit has several lives. The errors then allow for that.
    confidence
        Of the bounds: 0.9 or 90.

    Examples
    --------
    >>> from fleetrel import Sample
    >>> from fleetrel.estimators import regress
    >>> sample = Sample([1, 3, 5, 2, 4, 6], covariates={"lot": list("aaabbb")})
    >>> [(effect.level, effect.coef < 0) for effect in regress(sample).effects]
    [('b', True)]
    """
    choose("--model", model, get_args(RegressionModel))
    names, owners = _names(sample, on, within, reference or {}), _owners(units, len(sample))
    return regress_coded(sample, model, names, within, reference or {}, owners, confidence, {})


def regress_coded(
    sample: Sample,
    model: RegressionModel,
    names: Sequence[str],
    within: str | None,
    reference: Mapping[str, object],
    owners: Integers | None,
    confidence: float,
    coded: Mapping[str, Term],
) -> Regression:
    """Do `regress` on checked names, with the units numbered from 0.

    `coded` has the covariates whose text is already in levels. Coding a million values takes as
    long as a step of the fit, so the regressions of several modes share that work.
    """
    dead = sample.failed & (sample.ages == 0) & (model in OF_LIVES)
    set_aside = int(sample.counts[dead].sum())
    kept = _usable(sample, names, within if model in OF_LIVES else None, ~dead)
    if not kept.all():
        sample, owners = sample.subset(kept), None if owners is None else owners[kept]
    if not sample.failed.any():
        raise EstimationError("There are no failures to explain.")
    terms = [
        coded[name].where(kept) if name in coded else Term.of(name, sample.covariates[name])
        for name in names
    ]
    for term in terms:
        _require_few_levels(term)
    strata = Term.constant(len(sample))
    if within is not None:
        strata = Term.of(within, sample.covariates[within].astype(object))
    maximum, left_out = _maximum(sample, model, terms, strata, owners)
    failures, place = sample.counts * sample.failed, maximum.point.place
    references = {t.name: _reference(t, failures, reference) for t in maximum.terms}
    sigma = exp(place[-1]) if model in OF_LIVES else np.nan
    shared = None if owners is None else (owners, np.asarray(sample.counts))
    effects = Effects(maximum, failures, references, confidence, shared, float(np.fmax(sigma, 1)))
    check = Proportionality(maximum.model, maximum) if isinstance(maximum.model, Partial) else None
    refit = partial(_maximum, sample, model, strata=strata, units=None)
    fits = [
        replace(effects.of(term, check), bent=_is_bent(term, maximum, refit, failures))
        for term in maximum.terms
    ]
    found = Regression(
        model,
        fits,
        left_out,
        maximum.point.value,
        sample.lives,
        int(failures.sum()),
        effects.together(fits),
    )
    if model not in OF_LIVES:
        return found
    return replace(found, sigma=sigma, set_aside=set_aside, misfit=_misfit(sample, model, maximum))


def _names(
    sample: Sample, on: str | Iterable[str] | None, within: str | None, reference: Iterable[str]
) -> list[str]:
    every = [name for name in sample.covariates if name != within]
    names = every if on is None else list(dict.fromkeys(as_list(on)))
    for name in (*names, *filter(None, [within])):
        if name not in sample.covariates:
            raise DataError(
                f"No covariate {quoted(name)}. Known covariates: {listing(sample.covariates)}."
            )
    if not names or within in names:
        raise UsageError("A regression needs a covariate besides that of --within.")
    if stray := [name for name in reference if name not in names]:
        raise UsageError(f"--reference names {quoted(stray[0])}, which is not in the regression.")
    return names


def _owners(units: ArrayLike | None, size: int) -> Integers | None:
    if units is None:
        return None
    given = as_array("units", units)
    if given.shape != (size,):
        raise DataError(f"units must have one value for each of the {size} rows.")
    return Term.of("", given.astype(object)).codes


def _usable(sample: Sample, names: Sequence[str], within: str | None, rows: Flags) -> Flags:
    """Less those with a missing number, and those in strata of `within` that have no failure."""
    for values in map(sample.covariates.__getitem__, names):
        if values.dtype != object:
            rows = rows & np.isfinite(values)
    if within is not None:
        strata = Term.of(within, sample.covariates[within].astype(object)).codes
        rows = rows & np.isin(strata, strata[rows & sample.failed])
    return rows


def _require_few_levels(term: Term) -> None:
    if term.width > limits.LEVELS:
        raise EstimationError(
            f"{term.name} has {term.width:,} values, past the limit of {limits.LEVELS} for a "
            "regression. Take it as a number with --numeric, allow for it with --within, or keep "
            "some of its values with --where."
        )


def _reference(term: Term, failures: Floats, given: Mapping[str, object]) -> int:
    if term.name not in given:
        return int((sums(term.codes, failures) > 0).argmax())
    if term.numbers is not None:
        raise UsageError(f"{term.name} is taken as a number, so it has no --reference.")
    for text in spellings(given[term.name]):
        if text in term.levels:
            return term.levels.index(text)
    raise EstimationError(
        f"None of these lives has the reference {term.name}={quoted(given[term.name])}."
    )


def _maximum(
    sample: Sample, name: str, terms: list[Term], strata: Term, units: Integers | None
) -> tuple[Maximum, dict[str, list[str]]]:
    fixed = [strata] if name in OF_LIVES else []
    design, model = Design([*fixed, *terms], len(sample)), _model(sample, name, strata)
    if design.width > limits.COEFFICIENTS:
        raise EstimationError(
            f"These tags have {design.width:,} values between them, past the limit of "
            f"{limits.COEFFICIENTS} for a regression. Take fewer with --on TAG."
        )
    start = model.at(design, model.start(design))
    seen = sample.counts * (sample.failed | (sample.exits > sample.entries))
    gram = design.squares(seen) if fixed else start.information
    space = Space(design, gram, sample.counts * sample.failed, len(fixed))
    kept, left_out = space.pruned()
    if not kept:
        inside = f" within one {strata.name}" if strata.name else ""
        raise EstimationError(
            f"Nothing can be compared: no failure has lives beside it{inside} that differ in "
            f"{listing(left_out)}."
        )
    if units is None and name == "fine-gray":  # its weights are estimated, so it needs the sandwich
        units = np.arange(len(sample))
    return Maximum(model, space, kept, start, units), left_out


def _is_bent(
    term: Term,
    maximum: Maximum,
    refit: Callable[[list[Term]], tuple[Maximum, object]],
    failures: Floats,
) -> bool:
    """Whether a step for each fifth of a number's values adds much to its straight line."""
    if term.numbers is None or len(values := np.unique(term.numbers)) < 3:
        return False
    edges = values[1:] if len(values) <= 5 else np.quantile(term.numbers, np.arange(1, 5) / 5)
    steps = Term("", list("01234"), np.searchsorted(edges, term.numbers, "right"))
    try:
        freer, _ = refit([*maximum.terms, steps])
    except EstimationError:
        return False
    gain = (freer.point.value - maximum.point.value) / maximum.inflation(
        [maximum.contrast(term, 0, 0)]
    )
    test = Test.of(2 * gain, len(freer.free) - len(maximum.free))
    return bool(test.p_value < 0.001 and gain > 0.01 * failures.sum())


def _model(sample: Sample, name: str, strata: Term) -> Model:
    if name in OF_LIVES:
        try:
            return Lifetimes(
                sample, fitting.fit(sample, "weibull" if name == "weibull" else "lognormal")
            )
        except EstimationError:
            raise EstimationError(
                f"No {name} maximum exists, as these failures leave the spread of lives unknown. "
                "Use --model cox."
            ) from None
    instead = "--model weibull, or --found midpoint"
    if name == "cox":
        sample.require_exact("Cox regression", instead)
        return Partial(sample, strata.codes)
    sample.select(sample.mode_names).require_exact("Fine-Gray regression", instead)
    sample.require_new("Fine-Gray regression", "--model cox")
    return FineGray(sample, strata.codes)


def _misfit(sample: Sample, dist: str, maximum: Maximum) -> Misfit | None:
    """With each age put on the scale of the life that fails at the median of the failures'."""
    place, scaled = maximum.point.place, sample.subset(slice(None))
    mus = maximum.design.predictor(place)
    usual = float(np.median(mus[sample.failed]))
    for name in ("ages", "entries", "after"):
        setattr(scaled, name, getattr(sample, name) * np.exp((usual - mus).clip(-300, 300)))
    return worst_misfit(Distribution(dist, usual, exp(place[-1])), scaled)
