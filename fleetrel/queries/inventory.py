"""What a fleet holds now, in counts."""

from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
from sqlalchemy import select

from fleetrel.domain.episodes import FAILURE, OPEN
from fleetrel.domain.text import decode_tags
from fleetrel.queries.scope import Scope
from fleetrel.store.schema import events


def inventory(scope: Scope) -> dict[str, Any]:
    episodes, ids = scope.source.episodes, scope.source.mode_ids
    counts, failed = episodes.copies[episodes.unit], episodes.ended == FAILURE
    by_id = np.bincount(episodes.mode[failed], counts[failed], max(ids.values(), default=0) + 1)
    failures = {mode: int(by_id[ids[mode]]) for mode in scope.known_modes}
    return {
        "units": int(episodes.copies.sum()),
        "in_service": int(counts[episodes.ended == OPEN].sum()),
        "modes": dict(sorted(failures.items(), key=lambda item: (-item[1], item[0]))),
        "tags": _tags(scope),
    }


def _tags(scope: Scope) -> dict[str, list[str]]:
    """Without the values that were corrected away."""
    if not scope.log.has_retractions():
        return {name: scope.source.tag_values(name) for name in scope.source.tag_names()}
    query = select(events.c.tags).distinct().where(*scope.log.in_force_at(scope.position))
    held = {
        pair for each in scope.log.connection.scalars(query) for pair in decode_tags(each).items()
    }
    return {name: [value for _, value in own] for name, own in groupby(sorted(held), itemgetter(0))}
