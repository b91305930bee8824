"""The modules in which version 0.2 defined the public estimators and their results still import."""

from importlib import import_module

import pytest

from fleetrel import estimators

RELEASED = {
    "comparison": ["Comparison", "gray_test", "logrank_test"],
    "curves": ["Curve", "kaplan_meier", "nelson_aalen"],
    "fitted": ["Fit"],
    "fitted_models": ["FittedModel"],
    "fitting": ["fit"],
    "incidence": ["Incidence", "cumulative_incidence"],
    "life_tables": ["LifeTable", "life_table"],
    "ranks": ["product_limit", "rank_adjust"],
    "rates": ["Rate", "constant_rate"],
    "turnbull": ["turnbull"],
    "bounds": ["Estimate"],
    "sample": ["Sample"],
    "regression.answers": ["Effect", "Regression"],
    "regression.fitting": ["regress"],
    "richer.mixture_fits": ["MixtureFit"],
    "richer.thresholds": ["ThresholdFit"],
}


@pytest.mark.parametrize("path", RELEASED)
def test_a_released_module_still_has_its_names(path):
    module = import_module(f"fleetrel.estimators.{path}")
    for name in RELEASED[path]:
        found = getattr(module, name)
        assert found.__name__ == name
        if name in estimators.__all__:
            assert found is getattr(estimators, name)


def test_a_released_module_is_an_attribute_of_the_package():
    assert estimators.curves.kaplan_meier is estimators.kaplan_meier
