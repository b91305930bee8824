"""What recorded downtime and costs add to other analyses."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fleetrel.analyses.study import Study
from fleetrel.domain.text import ALL_MODES
from fleetrel.domain.times import DAY, HOUR, TIME_UNITS
from fleetrel.errors import counted
from fleetrel.estimators.arrays import Floats, Integers
from fleetrel.output.numbers import percent, rounded
from fleetrel.queries.costs import MEASURES, Charges, Measure
from fleetrel.queries.samples import Lives


class Lacking(NamedTuple):
    """How many events there are, and how many of them have no figure."""

    measure: Measure
    failures: int
    failures_without: int
    services: int = 0
    services_without: int = 0

    @classmethod
    def of(
        cls, measure: Measure, charges: Charges, failures: int, services: Charges | None = None
    ) -> "Lacking":
        """`charges` are of those failures."""
        without = max(failures - len(charges.known(measure)), 0)
        if services is None:
            return cls(measure, failures, without)
        size = len(services.at)
        return cls(measure, failures, without, size, size - len(services.known(measure)))

    @property
    def summary(self) -> dict[str, int]:
        return {f"without_{self.measure}": self.failures_without + self.services_without}

    def notes(self, then: str) -> Iterator[str]:
        pairs = (
            (self.failures_without, self.failures, "failure"),
            (self.services_without, self.services, "service"),
        )
        if parts := [f"{some:,} of {counted(all_, noun)}" for some, all_, noun in pairs if some]:
            yield f"No {self.measure} is recorded for {' and '.join(parts)}. {then}"


# Availability


class Outages(NamedTuple):
    """Arrays with a value for each period."""

    downtime: Floats
    """The hours that are recorded."""
    mttr: Floats
    availability: Floats


@dataclass(frozen=True)
class Availability:
    by_mode: dict[str, Outages]
    """For each mode, and for ALL_MODES."""
    total: Outages
    lacking: Lacking


def availability(
    study: Study,
    lives: Lives,
    failures: Mapping[str, Integers],
    exposure: Floats,
    days: Floats,
    limits: list[int],
) -> Availability | None:
    """`failures` are by mode and period, `days` a meter fleet's calendar time in service, and
    `limits` the instants that part the periods."""
    if not study.ledger.has("downtime"):
        return None
    charges = study.ledger.of(lives.group)
    failed, serviced = charges.failures(failures), charges.services(failures)
    repairs, services, none = failed.by_mode(), serviced.by_mode(), Charges.none()
    usual_repair, usual_service = failed.mean("downtime"), serviced.mean("downtime", 0)
    sums = {}
    for mode, counts in failures.items():
        own = _sums(repairs.get(mode, none), limits, usual_repair, counts)
        planned = _sums(services.get(mode, none), limits, usual_service)
        sums[mode] = np.vstack([own, planned[[0, 2]]])
    sums[ALL_MODES] = sum(sums.values(), np.zeros((5, len(exposure))))
    every = sum(counts.sum() for counts in failures.values())
    whole = (each.sum(-1, keepdims=True) for each in (sums[ALL_MODES], exposure, days))
    return Availability(
        {mode: _outages(study, own, exposure, days) for mode, own in sums.items()},
        _outages(study, *whole),
        Lacking.of("downtime", failed, int(every), serviced),
    )


def _sums(
    charges: Charges, limits: list[int], usual: float, counts: Integers | None = None
) -> Floats:
    """By period: the hours recorded, the events that have them, and the hours of all the events.
    One that has none is given the mean of the others, or else the `usual`."""
    period, size = np.searchsorted(limits, charges.at, "right"), len(limits) + 1
    hours = np.bincount(period, np.nan_to_num(charges.downtime), size)
    known = np.bincount(period, ~np.isnan(charges.downtime), size)
    blank = np.maximum(
        (np.bincount(period, minlength=size) if counts is None else counts) - known, 0
    )
    return np.array(
        [hours, known, hours + np.where(blank, blank * charges.mean("downtime", usual), 0)]
    )


def _outages(study: Study, sums: Floats, exposure: Floats, days: Floats) -> Outages:
    """Time in service takes in a repair in place, but an hour meter stops for it."""
    recorded, known, repairing, planned, servicing = sums
    hours = (
        exposure * TIME_UNITS[study.unit] / HOUR if study.unit in TIME_UNITS else days * DAY / HOUR
    )
    if not study.on_calendar and study.unit in TIME_UNITS:
        hours = hours + repairing + servicing
    elif not study.scope.fleet.repairable:
        hours = hours + repairing
    with np.errstate(divide="ignore", invalid="ignore"):
        available = np.where(hours > 0, np.maximum(1 - (repairing + servicing) / hours, 0), np.nan)
        return Outages(recorded + planned, recorded / known, available)


def availability_finding(found: Availability) -> str:
    (downtime,), (mttr,), (available,) = found.total
    parts = [f"MTTR {rounded(mttr, 3)} hours"] * bool(np.isfinite(mttr))
    if np.isfinite(available):  # with two digits of what is lost, however little that is
        digits = 2 + int(np.clip(-np.log10(1 - available + 1e-12), 1, 6))
        parts.append(f"availability {percent(available, digits)}")
    return (
        f"{rounded(downtime)} hours of downtime are recorded{': ' * bool(parts)}{', '.join(parts)}."
    )


def availability_notes(found: Availability) -> Iterator[str]:
    yield from found.lacking.notes(
        "MTTR is the mean of the rest, and availability gives each its mode's mean."
    )
    if found.lacking.services > found.lacking.services_without:
        yield "Availability counts the downtime of services too. MTTR is of failures alone."
    if (found.by_mode[ALL_MODES].availability == 0).any():
        yield "Availability is 0 where the downtime exceeds the time in service. Check its unit."
    if np.isnan(found.total.availability[0]) and np.isfinite(found.total.mttr[0]):
        yield "Availability needs time in service: a meter of time, or dated readings."


# Each mode's share


@dataclass(frozen=True)
class Burden:
    """Of one measure, what is recorded for failures."""

    by_mode: dict[str, float]
    """NaN for a mode whose failures all lack it."""
    total: float
    of_services: float
    lacking: Lacking

    def share(self, mode: str) -> float:
        return self.by_mode.get(mode, 0) / self.total if self.total else np.nan


def burdens(study: Study, lives: Lives) -> dict[Measure, Burden]:
    if not (measures := list(filter(study.ledger.has, MEASURES))):
        return {}
    charges, data = study.ledger.of(lives.group), lives.sample
    counts, found = data.select(data.mode_names).mode_counts(), {}
    by_mode, none = charges.failures().by_mode(), Charges.none()
    for name in measures:
        known = {mode: by_mode.get(mode, none).known(name) for mode in counts}
        found[name] = Burden(
            {mode: float(own.sum()) if len(own) else np.nan for mode, own in known.items()},
            float(charges.failures().known(name).sum()),
            float(charges.services().known(name).sum()),
            Lacking.of(name, charges.failures(), sum(counts.values())),
        )
    return found


def burden_findings(found: Mapping[Measure, Burden]) -> Iterator[str]:
    parts = []
    for name, burden in found.items():
        if burden.total and len(burden.by_mode) > 1:
            worst = max(burden.by_mode, key=lambda mode: np.nan_to_num(burden.by_mode[mode]))
            parts.append(f"{worst} has the most {name} ({percent(burden.share(worst))})")
    if parts:
        yield f"Of what is recorded for failures, {', and '.join(parts)}."


def burden_notes(found: Mapping[Measure, Burden]) -> Iterator[str]:
    for name, burden in found.items():
        yield from burden.lacking.notes("The shares are of the rest.")
        if burden.of_services:
            amount = rounded(burden.of_services) + " hours" * (name == "downtime")
            yield f"The {name} of services, {amount}, is not in the shares."


# Prices


class Prices(NamedTuple):
    by_mode: dict[str, float]
    """The mean cost of a failure. A mode with none recorded has that of all modes."""
    lacking: Lacking


def prices(study: Study, lives: Lives, modes: list[str]) -> Prices | None:
    if not study.ledger.has("cost"):
        return None
    charges = study.ledger.of(lives.group).failures()
    own, usual = charges.by_mode(), charges.mean("cost")
    by_mode = {mode: own.get(mode, Charges.none()).mean("cost", usual) for mode in modes}
    return Prices(by_mode, Lacking.of("cost", charges.failures(modes), lives.sample.failures))
