"""Bounds and forecasts take any life model, with any number of parameters."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

from fleetrel import Sample
from fleetrel.estimators import fit
from fleetrel.estimators.forecasting.competing_risks import (
    Outlook,
    chance_of_failure,
    expected_failures,
    simulate,
)
from fleetrel.estimators.forecasting.hazards import Hazards
from fleetrel.estimators.parametric.families import Distribution
from fleetrel.estimators.parametric.fitted_models import FittedModel
from fleetrel.estimators.parametric.series import series_estimate

COVARIANCE = np.array([[0.04, 0.01, -0.005], [0.01, 0.02, 0.003], [-0.005, 0.003, 0.09]])


@dataclass(frozen=True)
class Weibull3(FittedModel):
    """Nothing fails before the threshold. Each parameter moves on its logarithm."""

    shape: float = 2
    scale: float = 100
    threshold: float = 10

    title = "Three-parameter Weibull"
    parameter_names = ("shape", "scale", "threshold")
    parameter_sizes = (1, 1, 1)

    @property
    def law(self):
        return stats.weibull_min(self.shape, self.threshold, self.scale)

    @property
    def mean(self):
        return self.law.mean()

    def cumulative_hazard(self, ages):
        return (np.maximum(np.subtract(ages, self.threshold), 0) / self.scale) ** self.shape

    def hazard(self, ages):
        return self.law.pdf(ages) / self.law.sf(ages)

    def quantile(self, fraction):
        return self.law.ppf(fraction)

    def shifted(self, changes):
        moved = zip(self.parameter_names, changes, strict=True)
        return replace(self, **{name: getattr(self, name) * np.exp(by) for name, by in moved})


@pytest.fixture
def three():
    return Weibull3("weibull3", "mle", COVARIANCE, -50, 3, 20, 20, 0, 0.95, "wald", False)


def test_bounds_follow_from_the_gradient_worked_by_hand(three):
    z = stats.norm.ppf(0.975)
    assert three.estimate("threshold") == pytest.approx([10, 3, *10 * np.exp([-0.3 * z, 0.3 * z])])
    # H(60) = ((60 − 10)/100)² = 1/4. In the three logarithms, ln H has this gradient:
    gradient = np.array([2 * np.log(0.5), -2, -2 * 10 / 50])
    error = np.sqrt(gradient @ COVARIANCE @ gradient)
    hazards = 0.25 * np.exp([0, z * error, -z * error])
    reliability = three.estimate("reliability", 60)
    assert [reliability.estimate, reliability.lower, reliability.upper] == pytest.approx(
        np.exp(-hazards)
    )
    assert series_estimate(
        [three], "cumulative_hazard", np.array([60.0])
    ).std_error == pytest.approx(error / 4)
    assert three.estimate("b10").estimate == pytest.approx(10 + 100 * np.sqrt(-np.log(0.9)))
    assert three.aicc == pytest.approx(106 + 24 / 16)


def test_a_forecast_uses_each_models_own_law(three):
    ages, counts = np.array([0.0, 40.0]), np.array([100.0, 50.0])
    lognormal = stats.lognorm(0.5, scale=80)
    for model, law in ((three, three.law), (Distribution("lognormal", np.log(80), 0.5), lognormal)):
        chances = 1 - law.sf(ages + 30) / law.sf(ages)
        assert chance_of_failure(Hazards.of([model]), ages, 30)[0] == pytest.approx(chances)
        assert expected_failures([model], Outlook(ages, counts, 30)).sum() == pytest.approx(
            chances @ counts
        )


def test_simulated_failures_spread_as_the_parameters_and_chance_do(three):
    random, outlook = np.random.default_rng(0), Outlook(np.zeros(1), np.array([1000.0]), 60)
    drawn = Hazards.drawn([three], 400, random)
    counts = simulate([three], drawn, outlook, expected_failures([three], outlook), random).ravel()
    shape, scale, threshold = np.exp(
        random.multivariate_normal(np.log([2, 100, 10]), COVARIANCE, 20_000)
    ).T
    plain = random.binomial(1000, stats.weibull_min.cdf(60, shape, threshold, scale))
    assert stats.ks_2samp(counts, plain).pvalue > 0.01


def test_a_fitted_lognormal_is_not_drawn_as_a_weibull():
    random = np.random.default_rng(1)
    fitted = fit(Sample(random.lognormal(3, 0.5, 5000)), "lognormal")
    hazards = fitted.draw(200, random).cumulative_hazard(np.array([60.0]))
    assert hazards.mean() == pytest.approx(-stats.lognorm.logsf(60, 0.5, scale=np.exp(3)), rel=0.06)
