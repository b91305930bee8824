"""The two costs that `replace` weighs: as given, or else from the records."""

from typing import NamedTuple

import numpy as np

from fleetrel.analyses.costs import Lacking
from fleetrel.analyses.study import Study
from fleetrel.errors import EstimationError, UsageError, counted, listing
from fleetrel.estimators.recurrent.replacement import checked_costs
from fleetrel.output.numbers import rounded
from fleetrel.queries.samples import Lives


class Costed(NamedTuple):
    planned: float
    failure: float
    notes: list[str]


def require_costs(study: Study, planned: float | None, failure: float | None) -> None:
    given = {"--planned-cost": planned, "--failure-cost": failure}
    missing = [option for option, cost in given.items() if cost is None]
    if missing and not study.ledger.has("cost"):
        raise UsageError(f"Give {' and '.join(missing)}: no event in this selection has a cost.")


def costed(study: Study, lives: Lives, planned: float | None, failure: float | None) -> Costed:
    """A failure costs the mean of the selected modes'. A planned replacement renews the part
    behind each of them, and so costs the sum of their mean services."""
    if planned is not None and failure is not None:
        return Costed(planned, failure, [])
    charges, modes = study.ledger.of(lives.group), list(lives.sample.mode_counts())
    failed, serviced = charges.failures(study.modes), charges.services(study.modes)
    counts, told = lives.sample.failures, list[str]()
    lacking = Lacking.of(
        "cost", failed, counts if failure is None else 0, serviced if planned is None else None
    )
    if failure is None:
        failure, size = failed.mean("cost"), len(failed.known("cost"))
        if not size:
            raise EstimationError(f"No failure of {study.subject} has a cost. Give --failure-cost.")
        told.append(f"a failure costs {rounded(failure)} (the mean of {size:,})")
    if planned is None:
        means = {mode: serviced.services([mode]).mean("cost") for mode in {*modes, *serviced.modes}}
        if unknown := sorted(mode for mode in modes if np.isnan(means[mode])):
            narrower = " Or take one part, with --mode." * (len(unknown) < len(modes))
            raise EstimationError(
                f"No service of {listing(unknown)} has a cost, so that of a planned replacement "
                f"is not known. Give --planned-cost.{narrower}"
            )
        planned, size = float(np.nansum(sorted(means.values()))), len(serviced.known("cost"))
        services = counted(size, "service")
        told.append(f"a planned replacement costs {rounded(planned)} (from {services})")
    if not (planned and failure):
        raise EstimationError("The recorded costs are 0. Give --planned-cost and --failure-cost.")
    checked_costs(planned, failure)
    notes = [f"By the records, {', and '.join(told)}.", *lacking.notes("They are left out.")]
    return Costed(planned, failure, notes)
