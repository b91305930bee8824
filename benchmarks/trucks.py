"""A repairable fleet as a maintenance system exports it: a register, work orders and readings."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

DAY = 86_400
SECONDS = 3_652 * DAY
START = np.datetime64("2015-01-01T00:00:00")
MODES = [f"mode{number:02}" for number in range(1, 21)]
ORDERS_PER_TRUCK = 18.75
INSTALLED_WITHIN = 0.825
"""Trucks arrive evenly over this share of the ten years, which gives each 23 quarterly readings."""


class Files(NamedTuple):
    register: Path
    orders: Path
    earlier_orders: Path
    """The first 99% of the orders, as last month's export had them."""
    readings: Path


def write_trucks(folder: Path, trucks: int) -> Files:
    """Write the files in order of time. Readings are hours to one decimal place.

    20,000 trucks have about 375,000 work orders and 460,000 readings.
    """
    random = np.random.default_rng(4)
    files = Files(*(folder / f"{name}-{trucks}.csv" for name in Files._fields))
    installed = random.integers(0, int(INSTALLED_WITHIN * SECONDS) // DAY, trucks) * DAY
    hours_a_second = random.uniform(4, 16, trucks) / DAY
    names = np.char.mod("T%06d", np.arange(trucks))

    def columns(truck: np.ndarray, second: np.ndarray, precision: str) -> list[np.ndarray]:
        reading = (second - installed[truck]) * hours_a_second[truck]
        dates = np.datetime_as_string(START + second, precision)
        return [names[truck], dates, np.char.mod("%.1f", reading)]

    models = np.char.mod("model%02d", random.integers(12, size=trucks))
    depots = np.char.mod("depot%02d", random.integers(30, size=trucks))
    dates = np.datetime_as_string(START + installed, "D")
    _write(files.register, "unit,installed,model,depot", [names, dates, models, depots])

    truck, second, mode = _failures(random, installed)
    orders = [
        np.char.mod("WO%08d", np.arange(len(truck))),
        *columns(truck, second, "s"),
        np.full(len(truck), "failure"),
        np.array(MODES)[mode],
        np.char.mod("%.2f", random.lognormal(6, 1, len(truck))),
        np.char.mod("%.1f", random.lognormal(1.5, 0.8, len(truck))),
    ]
    header = "id,unit,at,meter,event,mode,cost,downtime"
    _write(files.orders, header, orders)
    _write(files.earlier_orders, header, [each[: len(truck) * 99 // 100] for each in orders])

    months = np.arange("2015-04", "2025-01", 3, "datetime64[M]")
    quarters = (months.astype("datetime64[s]") - START).astype(int)
    quarter, truck = np.nonzero(quarters[:, None] > installed)
    readings = [*columns(truck, quarters[quarter], "D"), np.full(len(truck), "check")]
    _write(files.readings, "unit,at,meter,event", readings)
    return files


def _failures(random: np.random.Generator, installed: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return each failure's truck, time and mode. A repair renews only the part that failed."""
    shapes = random.uniform(0.9, 2.5, len(MODES))
    shares = 1 / np.arange(2, len(MODES) + 2)
    time_in_service = (SECONDS - installed).mean()
    # A part that wears out fails less often while it is new. The factor makes up for that.
    scales = 0.86 * time_in_service / (ORDERS_PER_TRUCK * shares / shares.sum())
    found = []
    for mode, (shape, scale) in enumerate(zip(shapes, scales, strict=True)):
        truck, second = np.arange(len(installed)), installed
        while len(truck):
            second = second + np.ceil(scale * random.weibull(shape, len(truck))).astype(int)
            truck, second = truck[second < SECONDS], second[second < SECONDS]
            found.append((truck, second, np.full(len(truck), mode)))
    truck, second, mode = map(np.concatenate, zip(*found, strict=True))
    # No truck fails twice in one second, so that the peer needs no rule for such a visit.
    _, order = np.unique(second * len(installed) + truck, return_index=True)
    return truck[order], second[order], mode[order]


def _write(path: Path, header: str, columns: list[np.ndarray]) -> None:
    with path.open("w") as file:
        file.write(f"{header}\n")
        rows = zip(*(column.tolist() for column in columns), strict=True)
        file.writelines(f"{','.join(row)}\n" for row in rows)
