"""Estimators: a `Sample` in, a frozen result out. They need no store. See docs/methods.md."""

from fleetrel.estimators.comparison import gray_test, logrank_test
from fleetrel.estimators.curves import kaplan_meier, nelson_aalen
from fleetrel.estimators.fitting import fit
from fleetrel.estimators.incidence import cumulative_incidence
from fleetrel.estimators.life_tables import life_table
from fleetrel.estimators.ranks import product_limit, rank_adjust
from fleetrel.estimators.rates import constant_rate
from fleetrel.estimators.regression.fitting import regress
from fleetrel.estimators.turnbull import turnbull

__all__ = [
    "constant_rate",
    "cumulative_incidence",
    "fit",
    "gray_test",
    "kaplan_meier",
    "life_table",
    "logrank_test",
    "nelson_aalen",
    "product_limit",
    "rank_adjust",
    "regress",
    "turnbull",
]
