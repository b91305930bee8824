"""The shared frailty fit, against a likelihood that SciPy integrates and maximises."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import nbinom

from fleetrel.estimators.recurrent.frailty import fit_clock


def repaired_units(variance):
    """Return the entries, ages, failure flags and units of 60 units under minimal repair."""
    random, rows = np.random.default_rng(5), []
    for unit in range(60):
        factor = random.gamma(1 / variance, variance) if variance else 1
        count = random.poisson(4 * factor) if variance else 4
        ages = [0, *np.sort(10 * random.random(count) ** (1 / 1.5)), 10]
        rows += [(ages[i], ages[i + 1], i < count, unit) for i in range(count + 1)]
    return [np.array(column) for column in zip(*rows, strict=True)]


def loglik(rows, weights, shape, rate, variance):
    """A unit's count is negative binomial, and given that, its ages are independent."""
    entries, ages, failed, units = rows
    hazards = np.bincount(units, rate * (ages**shape - entries**shape))
    counts = np.bincount(units, failed)
    shares = rate * shape * ages ** (shape - 1) / hazards[units]
    by_unit = nbinom.logpmf(counts, 1 / variance, 1 / (1 + variance * hazards))
    by_unit += np.bincount(units, failed * np.log(shares))
    by_unit += [np.log(np.arange(1, count + 1)).sum() for count in counts]
    return by_unit @ weights


@pytest.mark.parametrize("renewed", [False, True])
@pytest.mark.parametrize("variance", [0.5, 12])
def test_the_fit_is_the_maximum(variance, renewed):
    entries, ages, failed, units = repaired_units(variance)
    rows = (0 * entries, ages - entries) if renewed else (entries, ages)
    rows, weights = (*rows, failed, units), np.resize([1.0, 3.0], 60)
    best = minimize(
        lambda logs: -loglik(rows, weights, *np.exp(logs)),
        np.log([1, 0.3, variance]),
        method="Nelder-Mead",
        options={"xatol": 1e-6, "fatol": 1e-9},
    )
    found = fit_clock(*rows, weights)
    assert found.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert [found.shape, found.variance] == pytest.approx(np.exp(best.x[[0, 2]]), rel=1e-4)


def test_units_that_are_alike_have_no_frailty():
    _, ages, failed, _ = rows = repaired_units(0)
    found = fit_clock(*rows, np.ones(60))
    assert found.variance < 1e-4 and found.loglik == pytest.approx(found.plain_loglik)
    # Crow's estimate, for units that are all observed to the same age.
    assert found.plain_shape == pytest.approx(1 / np.log(10 / ages[failed]).mean(), rel=1e-4)
