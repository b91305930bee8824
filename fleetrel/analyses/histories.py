"""The dated histories that forecasts and alerts learn from, made once for each clock."""

from dataclasses import replace

from fleetrel.estimators.episodes import FleetHistory
from fleetrel.queries.fleet_history import read_histories
from fleetrel.queries.renewal import rules_for
from fleetrel.queries.scope import Scope


class Histories:
    """A report gives the same one to its forecast and to its alerts."""

    def __init__(self) -> None:
        self._made: list[tuple[object, dict[str | None, FleetHistory]]] = []

    def of(self, scope: Scope, named: bool = False) -> dict[str | None, FleetHistory]:
        """Return each --by group's history, as `read_histories` does."""
        # The selected modes and what a repair renews bear on a history only through the rules.
        whichever_modes = replace(scope.plain, modes=None, serviced=scope.serviced)
        question = (rules_for(scope), named, whichever_modes)
        for asked, histories in self._made:
            if asked == question:
                return histories
        first = self._made[0][1] if self._made else {}
        histories = {
            group: history.sharing_columns_with(first.get(group))
            for group, history in read_histories(scope, named).items()
        }
        self._made.append((question, histories))
        return histories
