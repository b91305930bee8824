"""Estimators: a `Sample` in, a frozen result out. They need no store. See docs/methods.md."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from fleetrel.estimators.nonparametric.comparison import gray_test, logrank_test
from fleetrel.estimators.nonparametric.curves import kaplan_meier, nelson_aalen
from fleetrel.estimators.nonparametric.incidence import cumulative_incidence
from fleetrel.estimators.nonparametric.life_tables import life_table
from fleetrel.estimators.nonparametric.ranks import product_limit, rank_adjust
from fleetrel.estimators.nonparametric.turnbull import turnbull
from fleetrel.estimators.parametric.fitting import fit
from fleetrel.estimators.parametric.rates import constant_rate

if TYPE_CHECKING:
    from fleetrel.estimators.regression.fitting import regress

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

_MOVED_MODULES = {
    "nonparametric": ("comparison", "curves", "incidence", "life_tables", "ranks", "turnbull"),
    "parametric": ("fitted", "fitted_models", "fitting", "rates"),
}
"""Version 0.2 had these modules directly in this package, and those paths still import."""

for _folder, _names in _MOVED_MODULES.items():
    for _name in _names:
        _module = sys.modules[f"{__name__}.{_name}"] = import_module(
            f"{__name__}.{_folder}.{_name}"
        )
        globals().setdefault(_name, _module)  # `turnbull` stays the function


def _load(name: str) -> object:
    """On first use, as the regression modules take as long to load as all the rest."""
    if name != "regress":
        raise AttributeError(f"module 'fleetrel.estimators' has no attribute {name!r}")
    from fleetrel.estimators.regression.fitting import regress

    return regress


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # or a type checker would let any misspelt name pass
    __getattr__ = _load
