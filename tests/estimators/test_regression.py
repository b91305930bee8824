"""Regression, against R (survival 3.5, cmprsk 2.2) and plain arithmetic."""

import numpy as np
import pytest

from fleetrel import EstimationError, Sample
from fleetrel.estimators import regress
from fleetrel.estimators.newton import Point, maximise
from tests.helpers import shown

# Unsorted, with tied failures, censorings and other modes at failure ages, and entries at them too.
AGES = np.array([5, 3, 8, 3, 6, 2, 9, 5, 5, 7, 4, 10, 1, 6, 8, 2, 7, 12, 4, 3, 11, 6, 9, 5])
MODES = np.array([1, 1, 0, 2, 1, 1, 2, 1, 0, 1, 1, 0, 1, 2, 1, 0, 1, 1, 2, 1, 0, 1, 1, 1])
ENTRIES = [0, 0, 2, 0, 3, 0, 5, 1, 0, 0, 2, 6, 0, 0, 5, 0, 3, 7, 0, 0, 0, 2, 0, 3]
LOADS = np.array(
    [21, 35, 10, 28, 22, 40, 15, 31, 20, 18, 33, 9, 39, 25, 12, 30, 27, 11, 24, 36, 14, 19, 26, 29]
)
TAGS = {"lot": list("abc") * 8, "load": LOADS / 10, "site": ["n"] * 12 + ["s"] * 12}
UNITS = [*range(12)] * 2
FOUND = {"after": np.where(MODES == 1, np.maximum(AGES - 2, 0), np.nan)}


def fitted(model="cox", lives=None, **options):
    sample = Sample(AGES, modes=MODES, covariates=TAGS, **lives or {}).select(1)
    return regress(sample, model, on=["lot", "load"], **options)


def figures(fit):
    return [each.coef for each in fit.effects] + [each.std_error for each in fit.effects]


@pytest.mark.parametrize(
    ("model", "lives", "options", "expected"),
    [
        ("cox", {}, {}, "-2.952601 -1.480549 3.962037 1.148729 1.071503 1.074549"),
        (
            "cox",
            {"entries": ENTRIES},
            {"within": "site"},
            "-3.025022 .290057 4.325477 1.648663 1.371902 1.616541",
        ),
        (
            "cox",
            {"entries": ENTRIES},
            {"units": UNITS},
            "-2.784217 -1.250618 3.760612 1.155594 1.352639 1.216865",
        ),
        ("weibull", {}, {}, ".614157 .319167 -.738570 .127376 .144628 .077805"),
        ("weibull", {}, {"units": UNITS}, ".614157 .319167 -.738570 .182314 .226802 .123726"),
        ("weibull", FOUND, {}, ".549181 .142304 -.843231 .157524 .182040 .110614"),
        ("lognormal", {}, {}, ".542146 .220243 -.699866 .129597 .136965 .064954"),
        ("fine-gray", {}, {}, ".142061 .953242 1.734062 .793485 .816502 .363045"),
    ],
)
def test_coefficients_and_errors_are_those_of_r(model, lives, options, expected):
    expected = [float(each) for each in expected.split()]
    assert figures(fitted(model, lives, **options)) == pytest.approx(expected, abs=2e-5)


def test_whole_terms_and_proportional_hazards_are_tested_as_drop1_and_cox_zph_do():
    terms = fitted().terms
    assert [term.test.statistic for term in terms] == shown("8.3278 29.0714")
    assert [term.proportional.statistic for term in terms] == shown("4.632 4.021")
    assert [term.test.df for term in terms] == [2, 1]


@pytest.mark.parametrize("model", ["cox", "weibull", "fine-gray"])
def test_counts_row_order_and_the_time_unit_change_nothing(model):
    counts = np.arange(24) % 3 + 1
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(24), counts))
    counted = Sample(AGES, modes=MODES, covariates=TAGS, counts=counts)
    spelt_out = Sample(AGES * 1e9, modes=MODES, covariates=TAGS).subset(rows)
    one, other = (regress(s.select(1), model, within="site") for s in (counted, spelt_out))
    assert figures(one) == pytest.approx(figures(other), rel=1e-5)


def test_a_life_cut_in_two_is_the_same_life():
    tags = {name: [*values, *values] for name, values in TAGS.items()}
    halves = Sample(
        [*AGES / 2, *AGES],
        [False] * 24 + [*(MODES == 1)],
        entries=[0] * 24 + [*AGES / 2],
        covariates=tags,
    )
    for model in ("cox", "lognormal"):
        cut = regress(halves, model, on=["lot", "load"])
        assert figures(cut) == pytest.approx(figures(fitted(model)), rel=1e-5)


def lots(spec):
    """Each lot has a million survivors, so that its failures are Poisson."""
    ages, failed, counts, names = [], [], [], []
    for name, failures in spec.items():
        ages += [*range(1, failures + 1), 100]
        failed += [True] * failures + [False]
        counts += [1] * failures + [10**6]
        names += [name] * (failures + 1)
    return Sample(ages, failed, counts=counts, covariates={"lot": names})


def test_a_level_with_no_failures_gets_the_exact_binomial_bound():
    """None of 8 failures fall in b with chance (1 + ratio)^-8, which is 0.025 at the bound."""
    (effect,) = regress(lots({"a": 8, "b": 0})).effects
    assert np.isnan(effect.coef)
    assert np.exp([effect.lower, effect.upper]) == pytest.approx([0, 40 ** (1 / 8) - 1], rel=1e-3)
    assert effect.p_value == pytest.approx(2 / 2**8, rel=1e-3)


def test_a_reference_with_no_failures_is_passed_over_unless_it_is_asked_for():
    sample = lots({"a": 0, "b": 8, "c": 4, "d": 0})
    assert regress(sample).terms[0].reference == "b"
    b, _, d = regress(sample, reference={"lot": "a"}).effects
    assert np.exp([b.lower, b.upper]) == pytest.approx([1 / (40 ** (1 / 8) - 1), np.inf], rel=1e-3)
    assert np.isnan([b.coef, d.coef, d.lower, d.upper]).all()


@pytest.mark.parametrize("model", ["cox", "weibull", "lognormal", "fine-gray"])
def test_no_model_gives_a_huge_number_for_a_level_with_no_failures(model):
    ages = [*range(1, 21), *[15] * 20]
    sample = Sample(ages, [1] * 20 + [0] * 20, covariates={"lot": ["a"] * 20 + ["b"] * 20})
    (effect,) = regress(sample, model).effects
    bound = effect.upper if model in ("cox", "fine-gray") else -effect.lower
    assert np.isnan(effect.coef)
    assert -3 < bound < 0


@pytest.mark.parametrize("tag", [list("aaaabbbb"), [8.0, 7, 6, 5, 4, 3, 2, 1]])
def test_a_tag_that_puts_the_failures_in_order_gets_a_bound_or_a_refusal(tag):
    try:
        (effect,) = regress(Sample(range(1, 9), covariates={"tag": tag})).effects
    except EstimationError as error:
        assert tag[0] == 8 and "No maximum exists" in error.message
    else:
        assert np.isnan(effect.coef)
        assert np.isfinite([effect.lower, effect.upper]).sum() == 1


def test_tags_that_others_determine_are_left_out_by_name():
    tags = TAGS | {"maker": list("xxy") * 8, "twin": TAGS["site"], "same": ["z"] * 24}
    fit = regress(Sample(AGES, MODES == 1, covariates=tags))
    assert fit.left_out == {"maker": ["lot"], "twin": ["site"], "same": []}
    assert [term.name for term in fit.terms] == ["lot", "load", "site"]


def test_one_unit_cannot_speak_for_its_level():
    ages = [*np.linspace(1, 2, 30), *np.linspace(1.5, 9, 30)]
    sample = Sample(ages, covariates={"site": ["a"] * 30 + ["b"] * 30})
    (term,) = regress(sample, units=[0] * 30 + [*range(1, 31)]).terms
    assert np.isnan([term.test.p_value, term.effects[0].lower]).all()


def test_a_maximum_that_rounding_hides_is_still_a_maximum():
    """With a separated level and late entry, the likelihood is known to only five decimals."""

    def objective(place):
        noise = 0 if place[0] == 1.001 else 1e-5
        return Point(place, -((place[0] - 1) ** 2) / 2 - noise, 1 - place, np.eye(1))

    found = maximise(objective, objective(np.array([1.001])), np.eye(1))
    assert found.place[0] == pytest.approx(1, abs=0.002)
