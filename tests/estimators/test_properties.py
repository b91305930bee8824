"""Seeded properties of every estimator, and agreement with slow twins and with SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

from fleetrel import Sample, estimators
from fleetrel.estimators.parametric.families import FAMILIES
from fleetrel.estimators.parametric.goodness import worst_misfit
from tests.helpers import lives, quickly, shown

SEEDS = range(8)


def random_sample(seed, late=True, found=False):
    """Heaped ages with counts: ties within and across modes, and with entries and censorings."""
    random = np.random.default_rng(seed)
    ages = np.ceil(random.weibull(1.6, 30) * 8)
    entries = np.floor(ages * random.random(30)) * (random.random(30) < 0.3 * late)
    after = np.where(random.random(30) < 0.5 * found, np.floor(ages * random.random(30)), np.nan)
    return Sample(
        ages,
        modes=random.integers(0, 3, 30),
        entries=entries,
        counts=random.integers(1, 4, 30),
        after=after,
    )


def rewritten(sample, seed, scale):
    """The same lives, a row each, shuffled, in another unit."""
    rows = np.random.default_rng(seed).permutation(
        np.repeat(np.arange(len(sample)), sample.counts.astype(int))
    )
    ages, entries, after = (
        getattr(sample, name)[rows] * scale for name in ("ages", "entries", "after")
    )
    return Sample(ages, modes=sample.modes[rows], entries=entries, after=after)


def banded(sample, scale):
    """Every estimate that these lives allow, as (value, lower, upper), all probabilities."""
    at = np.array([2.0, 5, 9]) * scale
    methods = [estimators.turnbull]
    if not sample.inexact.any():
        methods += [estimators.kaplan_meier, estimators.nelson_aalen]
        methods += (
            [] if sample.has_late_entry else [estimators.product_limit, estimators.rank_adjust]
        )
        for curve in estimators.cumulative_incidence(sample).values():
            yield curve.incidence, curve.lower, curve.upper
        table = estimators.life_table(sample, [0, *at])
        yield table.reliability, table.lower, table.upper
    for method in methods:
        curve = method(sample)
        yield curve.reliability, curve.lower, curve.upper
    for dist, bounds in [*((dist, "wald") for dist in FAMILIES), ("weibull", "likelihood")]:
        value, _, lower, upper = estimators.fit(sample, dist, bounds=bounds).estimate(
            "reliability", at
        )
        yield value, lower, upper


@pytest.mark.parametrize("seed", quickly(3, SEEDS))
@pytest.mark.parametrize(("late", "found"), [(False, False), (True, False), (True, True)])
def test_order_unit_and_counts_change_nothing_and_bounds_stay_in_range(seed, late, found):
    sample, scale = random_sample(seed, late, found), 10.0 ** (3 * seed - 9)
    for ours, again in zip(
        banded(sample, 1), banded(rewritten(sample, seed, scale), scale), strict=True
    ):
        np.testing.assert_allclose(ours, again, rtol=1e-5, atol=1e-9)
        value, lower, upper = ours
        assert not ((lower < 0) | (lower > value) | (value > upper) | (upper > 1)).any()


@pytest.mark.parametrize("seed", SEEDS)
def test_curves_agree_with_a_slow_twin_and_sum_to_one(seed):
    sample = random_sample(seed)
    rows = list(zip(sample.entries, sample.ages, sample.modes, sample.counts, strict=True))
    alive, hazard, taken = 1, 0, {1: 0, 2: 0}
    curves = estimators.cumulative_incidence(sample)
    km, nelson, npmle = (
        f(sample) for f in (estimators.kaplan_meier, estimators.nelson_aalen, estimators.turnbull)
    )
    for age in sorted(set(sample.ages)):
        at_risk = sum(n for entry, end, _, n in rows if entry < age <= end)
        failing = {
            mode: sum(n for _, end, how, n in rows if (end, how) == (age, mode)) for mode in taken
        }
        taken = {mode: taken[mode] + alive * failing[mode] / at_risk for mode in taken}
        alive, hazard = (
            alive * (1 - sum(failing.values()) / at_risk),
            hazard + sum(failing.values()) / at_risk,
        )
        incidences = [curves[mode].at(age).incidence[0] for mode in taken]
        assert incidences == pytest.approx(list(taken.values()))
        assert km.at(age).reliability[0] == pytest.approx(alive) == 1 - sum(incidences)
        assert nelson.at(age).reliability[0] == pytest.approx(np.exp(-hazard))
    np.testing.assert_allclose([npmle.reliability, npmle.std_error], [km.reliability, km.std_error])


@pytest.mark.parametrize("seed", SEEDS)
def test_turnbull_with_late_entry_reaches_the_likelihood_of_a_general_search(seed):
    sample = random_sample(seed, found=True)
    grid = np.arange(sample.oldest + 1)  # ages are whole, so hazards at whole ages lose nothing
    starts = np.where(sample.inexact, sample.after, sample.ages - sample.failed)[:, None]
    lasted = (grid > sample.entries[:, None]) & (grid <= starts)
    within = (grid > starts) & (grid <= sample.ages[:, None])

    def loglik(jumps):
        failing = np.log(-np.expm1(-(within @ jumps)[sample.failed]))
        return failing @ sample.counts[sample.failed] - (lasted @ jumps) @ sample.counts

    best = optimize.minimize(
        lambda x: -loglik(x), np.full(len(grid), 0.1), bounds=[(1e-9, 50)] * len(grid)
    )
    curve, ours = estimators.turnbull(sample), np.zeros(len(grid))
    ours[curve.ages.astype(int)] = -np.diff(np.log(np.maximum([1, *curve.reliability], 1e-30)))
    assert -best.fun - 1e-7 <= loglik(ours) <= -best.fun + 1e-2
    assert curve.failures.sum() == pytest.approx(sample.failures)


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "normal", "loglogistic"])
def test_fits_and_both_kinds_of_bounds_agree_with_a_likelihood_built_from_scipy(dist):
    sample = random_sample(3, found=True)
    law = {"weibull": stats.gumbel_l, "loglogistic": stats.logistic}.get(dist, stats.norm)

    def place(ages):
        return np.where(
            ages > 0, ages if dist == "normal" else np.log(np.maximum(ages, 1e-9)), -np.inf
        )

    def loglik(mu, log_sigma):
        y, parameters = place(sample.ages), (mu, np.exp(log_sigma))
        density = law.pdf(y, *parameters) / (1 if dist == "normal" else sample.ages)
        interval = law.cdf(y, *parameters) - law.cdf(place(sample.after), *parameters)
        terms = np.where(
            sample.inexact, interval, np.where(sample.failed, density, law.sf(y, *parameters))
        )
        return sample.counts @ np.log(terms / law.sf(place(sample.entries), *parameters))

    fit = estimators.fit(sample, dist)
    best = np.array([fit.mu, np.log(fit.sigma)])
    search = optimize.minimize(lambda p: -loglik(*p), best + 0.2, method="Nelder-Mead", tol=1e-9)
    assert [*best, fit.loglik] == pytest.approx([*search.x, -search.fun], abs=1e-5)
    steps = np.eye(2) * 1e-3
    curvature = [
        [
            sum(a * b * loglik(*(best + a * u + b * v)) for a in (1, -1) for b in (1, -1)) / 4e-6
            for u in steps
        ]
        for v in steps
    ]
    np.testing.assert_allclose(fit.covariance, -np.linalg.inv(curvature), rtol=1e-3)

    for age in estimators.fit(sample, dist, bounds="likelihood").estimate("b10")[2:]:
        y = age if dist == "normal" else np.log(age)
        profile = optimize.minimize_scalar(
            lambda s, y=y: -loglik(y - np.exp(s) * law.ppf(0.1), s),
            bounds=(best[1] - 1, best[1] + 1),
        )
        assert 2 * (fit.loglik + profile.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_turnbull_is_self_consistent_when_no_two_inspections_coincide(seed):
    random = np.random.default_rng(seed)
    life, failed = random.weibull(2, 2000), random.random(2000) < 0.7
    after, found = life * random.random(2000), life + random.exponential(0.3, 2000)
    curve = estimators.turnbull(Sample(np.where(failed, found, after), failed, after=after))
    ages, mass = np.append(curve.ages, np.inf), -np.diff([1, *curve.reliability, 0])
    holds = (ages > after[:, None]) & (ages <= np.where(failed, found, np.inf)[:, None])
    np.testing.assert_allclose(mass * (holds / (holds @ mass)[:, None]).mean(0), mass, atol=1e-7)


def test_turnbull_settles_when_every_life_enters_late_and_risk_sets_run_dry():
    for seed in range(150):
        random = np.random.default_rng(seed)
        life, failed = random.weibull(2, 40), random.random(40) < 0.7
        after = life * random.random(40)
        ages = np.where(failed, life + random.exponential(0.3, 40), after)
        sample = Sample(
            ages,
            failed,
            after=after,
            entries=after * random.random(40),
            counts=random.choice([1, 1, 1, 100_000], 40),
        )
        assert estimators.turnbull(sample).failures.sum() == pytest.approx(sample.failures)


def test_means_and_hazards_agree_with_scipy():
    sample = random_sample(1)
    for dist, law in {
        "weibull": lambda f: stats.weibull_min(f.shape, scale=f.scale),
        "lognormal": lambda f: stats.lognorm(f.sigma, scale=f.scale),
        "loglogistic": lambda f: stats.fisk(f.shape, scale=f.scale),
        "normal": lambda f: stats.norm(f.mu, f.sigma),
    }.items():
        fit = estimators.fit(sample, dist)
        ours = [
            fit.estimate("mean").estimate,
            fit.estimate("b50").estimate,
            fit.estimate("hazard", 4).estimate,
        ]
        assert ours == pytest.approx(
            [law(fit).mean(), law(fit).median(), law(fit).pdf(4) / law(fit).sf(4)]
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_log_rank_test_agrees_with_scipy(seed):
    groups = [rewritten(random_sample(seed + offset, late=False), 0, 1) for offset in (0, 100)]
    theirs = stats.logrank(*(stats.CensoredData.right_censored(g.ages, ~g.failed) for g in groups))
    ours = estimators.logrank_test(groups)
    assert [ours.statistic, ours.p_value] == pytest.approx([theirs.statistic**2, theirs.pvalue])


def test_tied_competing_groups_agree_with_r():
    """cmprsk 2.2 `cuminc`, and survival 3.5 `survfit`, on the same lives."""
    groups = [
        lives("A1 B1 A2 A2 S3 B4 A5 S6"),
        lives("B1 B2 S2 A3 B3 B5 A7 S7"),
        lives("A2 S2 A4 B4 A4 A6"),
    ]
    assert estimators.gray_test([g.select(["A"]) for g in groups]).statistic == shown("4.011777")
    assert list(estimators.cumulative_incidence(groups[0])["A"].std_error) == shown(
        "0.116927 0.171163 0.188845"
    )
    assert list(estimators.kaplan_meier(groups[0]).restricted_mean()[:2]) == shown(
        "3.250000 0.673790"
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_a_mixture_is_called_a_misfit_and_a_weibull_is_not(seed):
    random = np.random.default_rng(seed)
    plain = random.weibull(2, 600)
    mixed = np.concatenate([random.weibull(5, 300), 10 * random.weibull(5, 300)])
    for ages, misfits in ((plain, False), (mixed, True)):
        entries = random.uniform(0, 0.5, 600)
        sample = Sample(ages[ages > entries], entries=entries[ages > entries])
        assert bool(worst_misfit(estimators.fit(sample), sample)) == misfits
