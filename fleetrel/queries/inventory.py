"""What a fleet holds now, in counts."""

from collections import Counter
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
from sqlalchemy import func, select

from fleetrel.domain.text import decode_tags
from fleetrel.queries.packed import stored_lives
from fleetrel.queries.scope import Scope
from fleetrel.queries.sources import Source
from fleetrel.store.schema import RUNNING, events, lives, tags


def inventory(scope: Scope) -> dict[str, Any]:
    connection, mine = scope.connection, lives.c.fleet_id == scope.fleet.id
    outcomes: Counter[int] = Counter()
    for stored in stored_lives(Source(connection, scope.fleet.id, 0)):
        kinds, places = np.unique(stored["outcome"], return_inverse=True)
        counts = np.bincount(places, stored["copies"]).astype(int)
        outcomes.update(dict(zip(kinds.tolist(), counts.tolist(), strict=True)))
    total = func.coalesce(func.sum(lives.c.copies), 0)
    failures = {mode: outcomes.get(scope.mode_ids[mode], 0) for mode in scope.known_modes}
    return {
        "units": connection.scalar(select(total).where(mine, lives.c.life == 0)),
        "in_service": outcomes.get(RUNNING, 0),
        "modes": dict(sorted(failures.items(), key=lambda item: (-item[1], item[0]))),
        "tags": _tags(scope),
    }


def _tags(scope: Scope) -> dict[str, list[str]]:
    """Without the values that were corrected away."""
    if not scope.log.has_retractions():
        return {
            name: scope.distinct("value", tags.c.name == name) for name in scope.distinct("name")
        }
    query = select(events.c.tags).distinct().where(*scope.log.in_force_at(scope.position))
    held = {pair for each in scope.connection.scalars(query) for pair in decode_tags(each).items()}
    return {name: [value for _, value in own] for name, own in groupby(sorted(held), itemgetter(0))}
