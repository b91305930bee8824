"""What a fleet holds now, in counts."""

from typing import Any

from sqlalchemy import func, select

from fleetrel.queries.scope import Scope
from fleetrel.store.schema import RUNNING, lives, tags


def inventory(scope: Scope) -> dict[str, Any]:
    connection, mine = scope.connection, lives.c.fleet_id == scope.fleet.id
    query = select(lives.c.outcome, func.count()).where(mine).group_by(lives.c.outcome)
    outcomes = {outcome: count for outcome, count in connection.execute(query)}
    failures = {mode: outcomes.get(code, 0) for mode, code in scope.mode_ids.items()}
    return {
        "units": connection.scalar(select(func.count()).where(mine, lives.c.life == 0)),
        "in_service": outcomes.get(RUNNING, 0),
        "modes": dict(sorted(failures.items(), key=lambda item: (-item[1], item[0]))),
        "tags": {
            name: scope.distinct("value", tags.c.name == name) for name in scope.distinct("name")
        },
    }
