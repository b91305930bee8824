"""Cox regression on two tags in memory, with the tests of each tag and building the Sample."""

import warnings
from functools import partial

import numpy as np

from benchmarks.fleet import DAYS, draw_lives
from benchmarks.timing import call, heading, row
from fleetrel import Sample
from fleetrel.estimators import regress


def run(units: int) -> None:
    """Once each, as the peer takes a minute or two."""
    heading(f"Cox regression of {units:,} lives in memory")
    _contest("Tags of 2 and 3 values, whole days", units, 2, np.ceil)
    _contest("Tags of 20 and 3 values, distinct ages", units, 20, np.asarray)


def _contest(work: str, units: int, lots: int, recorded) -> None:
    import lifelines
    import pandas as pd

    warnings.simplefilter("ignore")
    random = np.random.default_rng(3)
    lot, site = random.integers(lots, size=units), random.integers(3, size=units)
    lives, how = draw_lives(random, units)
    lives, watched = lives / np.exp(0.4 * lot / lots + 0.2 * site), random.uniform(0, DAYS, units)
    ages, failed = recorded(np.minimum(lives, watched)), (lives < watched) & (how > 0)
    tags = {"lot": lot.astype(str).astype(object), "site": site.astype(str).astype(object)}
    frame = pd.get_dummies(pd.DataFrame(tags), drop_first=True).assign(age=ages, failed=failed)
    peer, found = lifelines.CoxPHFitter(), []
    ours = call(lambda: found.append(regress(Sample(ages, failed=failed, covariates=tags))))
    row(work, ours, "lifelines", call(partial(peer.fit, frame, "age", "failed")), faster=5)
    for effect in found[0].effects:
        theirs = peer.params_[f"{effect.term}_{effect.level}"]
        assert abs(effect.coef - theirs) < 1e-4, "the two regressions differ"
