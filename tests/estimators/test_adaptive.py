"""The parts of the adaptive forecast, against closed forms, SciPy and slow twins."""

import numpy as np
import pytest
from scipy import stats

from fleetrel.estimators.episodes import DatedEpisodes
from fleetrel.estimators.forecasting.adaptive.blending import Trials, blend_weights
from fleetrel.estimators.forecasting.adaptive.calibration import Calibration
from fleetrel.estimators.forecasting.adaptive.candidates import remember, weibulls
from fleetrel.estimators.forecasting.adaptive.cells import bands_for, tabulate
from fleetrel.estimators.forecasting.adaptive.profiles import Profiles, profiles_of
from fleetrel.estimators.forecasting.adaptive.projection import Cohort, Effects, Model, project
from fleetrel.estimators.forecasting.adaptive.scatter import excess, shrunk
from fleetrel.estimators.forecasting.adaptive.seasons import monthly_factors
from fleetrel.estimators.forecasting.competing_risks import staggered

ALIKE = Profiles(np.zeros(1, int), {}, 1)


def episodes(start, end, age, gain, failed, tags=0):
    none = np.zeros(len(start), int)
    ones, chains = np.ones(len(start)), np.arange(len(start))
    rest = (none + tags, none, ones, ones * np.inf, none > 0, none > 0)
    return DatedEpisodes(start, end, age, gain, failed * 1, ones, chains, start, *rest)


def cells_of(made, edges, oldest):
    bands = bands_for(oldest, 2 * oldest, 0)
    return tabulate(made, made.ended_by - 1, 1, edges, bands, ALIKE)


def test_exposure_lands_in_the_cells_that_a_walk_along_each_episode_finds():
    # Units age at unlike speeds, enter late, and start before the first period.
    random = np.random.default_rng(0)
    start, end = np.sort(random.uniform(-500, 0, (2, 40)), axis=0)
    age, gain = random.choice([0, 90.0], 40), (end - start) * random.choice([1, 0.3, 2.5], 40)
    edges = np.linspace(-360, 0, 13)
    cells = cells_of(episodes(start, end, age, gain, np.ones(40, bool)), edges, (age + gain).max())
    along = (np.arange(20_000)[:, None] + 0.5) / 20_000
    times, ages = (start + along * (end - start)).clip(-360), age + along * gain
    weights = np.broadcast_to(gain / 20_000, times.shape)
    walked, *_ = np.histogram2d(
        times.ravel(), ages.ravel(), [edges, cells.bands], weights=weights.ravel()
    )
    assert cells.exposure[:, 1:, 0] == pytest.approx(walked, abs=0.2)
    failures, *_ = np.histogram2d(end.clip(-360), age + gain, [edges, cells.bands])
    assert (cells.by_band[:, 0, 1:] == failures).all()


@pytest.mark.parametrize("shape", [0.7, 3])
def test_the_weibull_of_the_cells_is_that_of_the_lives(shape):
    random = np.random.default_rng(1)
    watched, life = random.uniform(1, 1000, 3000), 900 * random.weibull(shape, 3000)
    ages, failed = np.minimum(life, watched), life < watched
    made = episodes(-watched, ages - watched, np.zeros(3000), ages, failed)
    cells = cells_of(made, np.array([-1000.0, 0]), ages.max())
    hazards = weibulls(cells, remember(cells, np.ones((1, 1))), np.array([np.nan])).fitted.by_band
    theirs, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(ages, ~failed), floc=0
    )
    ours = Model(cells.bands, ALIKE, hazards, np.ones((1, 1, 1))).cumulative(np.array([400, 900]))
    assert ours[0, 0] == pytest.approx((np.array([400, 900]) / scale) ** theirs, rel=0.03)


def projected(bands, hazards, ends, renews, age=0.0, steps=24):
    """By cause, for 100 units over a horizon of 1."""
    by_band = np.pad(np.array([hazards], float), [(0, 0), (0, 0), (1, 0)])
    model = Model(np.array(bands, float), ALIKE, by_band, np.ones((1, len(hazards), 1)))
    one, none = np.ones(1), np.zeros(1, int)
    cohort = Cohort(age * one, one, one, none, none, 100 * one)
    return project(model, cohort, Effects(np.array(ends), np.array(renews)), steps)[0].sum(1)


@pytest.mark.parametrize("rate", [0.3, 5, 2000])
def test_constant_hazards_give_the_closed_forms_however_many_lives_a_step_holds(rate):
    hazards, shares = [[rate / 4], [3 * rate / 4]], np.array([25, 75])
    assert projected([0, 9], hazards, [1, 1], [0, 0]) == pytest.approx(shares * -np.expm1(-rate))
    assert projected([0, 9], hazards, [1, 1], [1, 1]) == pytest.approx(shares * rate, rel=0.02)
    assert projected([0, 9], hazards, [0, 0], [0, 0]) == pytest.approx(shares * rate)


def test_renewals_with_wear_out_agree_with_a_simulation():
    # No failure comes before 0.2, and they come at a rate of 8 after it.
    lives = 0.2 + np.random.default_rng(2).exponential(1 / 8, (100_000, 7))
    failures = (np.cumsum(lives, 1) - 0.15 < 1).sum(1).mean()
    found = projected([0, 0.2, 9], [[0, 8]], [1], [1], age=0.15, steps=48)
    assert found == pytest.approx([100 * failures], rel=0.01)


def test_units_installed_evenly_at_a_constant_rate_fail_as_their_time_in_service_grows():
    expected = 120 * (np.arange(6) + 0.5) / 6
    assert staggered(np.full(6, 120.0)) == pytest.approx(expected)
    counts = staggered(np.full((4000, 6), 120), np.random.default_rng(3))
    assert counts.mean(0) == pytest.approx(expected, rel=0.02)


def test_scatter_is_found_where_it_is_and_only_there():
    random = np.random.default_rng(4)
    expected = np.broadcast_to(random.choice([0.05, 2, 40], 60), (2000, 60))
    assert 0.03 < (excess(random.poisson(expected), expected, 0).score > 1.645).mean() < 0.07
    unlike = random.poisson(expected * random.gamma(4, 1 / 4, expected.shape))
    assert excess(unlike, expected, 0).variance.mean() == pytest.approx(1 / 4, rel=0.05)
    assert shrunk(np.array([3.0, 1, 2]), np.full(3, 2.0), 1e-9) == pytest.approx(np.ones(3))


def test_rare_values_of_a_tag_share_a_level_unless_they_have_many_failures():
    lots, times = np.arange(3000), np.full(3000, 100.0)
    lots[:20] = 0
    made = episodes(-times, 0 * times, 0 * times, times, np.arange(3000) % 50 < 1, lots)
    tags = {"lot": np.arange(3000).astype(str).astype(object)}
    assert profiles_of(made, tags).tags == {}
    struck = made._replace(ended_by=made.ended_by | (lots == 0))
    assert np.flatnonzero(profiles_of(struck, tags).kinds).tolist() == [0]


@pytest.mark.parametrize(("years", "height", "found"), [(10, 0.6, 0.6), (10, 0, 0), (2, 0.6, 0)])
def test_a_season_needs_years_that_agree_and_is_not_mistaken_for_growth(years, height, found):
    months = np.arange(12 * years + 1)
    wave = np.cos(2 * np.pi * months / 12)
    counts = np.random.default_rng(5).poisson(40 * (1 + height * wave) * 1.04**months)
    factors = monthly_factors(counts[:, None], np.ones(len(months)), np.array([len(months)]))
    assert factors[0, 0] == pytest.approx(1 + found * wave[:12], abs=0.06)


def trials(errors, guesses=(1,)):
    """A horizon apart, with 1,200 expected each time by the first candidate."""
    size = len(errors) + 1
    expected = np.ones((size, 1, 1, 12)) * 100 * np.array(guesses)[:, None, None]
    actual = np.ones((size, 1, 12)) * 100 * np.exp(np.append(errors, 0))[:, None, None]
    weights, column = np.ones(expected.shape[:3]) / len(guesses), np.ones((size, 1))
    rest = (0 * column, 1000 * column, column[:, 0], column)
    return Trials(np.arange(1.0 - size, 1), 1, expected, weights, actual, *rest)


def spread(errors):
    return np.median(Calibration(trials(errors), 1000, 0).spreads(-1, [0]))


def test_the_spread_follows_the_errors_but_not_one_wild_one():
    small, large = [0.05, -0.05] * 6, [0.6, -0.6] * 6
    assert spread(small) < 0.12 < spread([]) < 0.3 < spread(large)
    assert spread([*small[:8], 4, *small[9:]]) < 0.2


def test_the_bounds_are_those_of_students_t():
    counts = Calibration(trials([]), 4000, 0).counts(1e6, 0, np.full(4000, 0.3), np.inf)
    assert np.log(np.quantile(counts, [0.05, 0.7, 0.975]) / 1e6) == pytest.approx(
        stats.t(4, scale=0.3).ppf([0.05, 0.7, 0.975]), abs=0.005
    )


def test_weights_go_to_the_candidate_that_had_been_right_by_then():
    made = trials([0.02] * 6 + [np.log(2)] * 20, guesses=(1, 2))
    first = blend_weights(made, np.zeros(1, int), np.ones(2))[:, 0, 0]
    assert first[0] == 0.5
    assert first[6] > 0.99 > 0.1 > first[-1]
