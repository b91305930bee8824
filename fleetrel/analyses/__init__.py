"""One function for each command. Each takes a `Fleet` and gives a `Result`; see docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fleetrel.analyses.comparing import compare
    from fleetrel.analyses.curves import sample, survival
    from fleetrel.analyses.exporting import export
    from fleetrel.analyses.fits import fit
    from fleetrel.analyses.forecasts import forecast
    from fleetrel.analyses.importing import import_file, undo
    from fleetrel.analyses.incidence import modes
    from fleetrel.analyses.rates import rate
    from fleetrel.analyses.records import history
    from fleetrel.analyses.recurrence import repairs
    from fleetrel.analyses.replacement import replace
    from fleetrel.analyses.review import report
    from fleetrel.analyses.tables import life_table

__all__ = [
    "compare",
    "export",
    "fit",
    "forecast",
    "history",
    "import_file",
    "life_table",
    "modes",
    "rate",
    "repairs",
    "replace",
    "report",
    "sample",
    "survival",
    "undo",
]

_HOMES = {
    "compare": "comparing",
    "export": "exporting",
    "fit": "fits",
    "forecast": "forecasts",
    "history": "records",
    "import_file": "importing",
    "life_table": "tables",
    "modes": "incidence",
    "rate": "rates",
    "repairs": "recurrence",
    "replace": "replacement",
    "report": "review",
    "sample": "curves",
    "survival": "curves",
    "undo": "importing",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that a command imports only what it needs.
    if name not in _HOMES:
        raise AttributeError(f"module 'fleetrel.analyses' has no attribute {name!r}")
    return getattr(import_module(f"fleetrel.analyses.{_HOMES[name]}"), name)
