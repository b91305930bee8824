"""Seeded random samples of the kinds that trip estimators up."""

from dataclasses import dataclass

import numpy as np

from fleetrel import Sample

KINDS = ("plain", "ties", "heavy censoring", "late entry", "intervals")


@dataclass
class Case:
    kind: str
    age: np.ndarray
    entry: np.ndarray
    after: np.ndarray
    mode: np.ndarray
    """0 censored, else 1 or 2."""
    group: np.ndarray

    @property
    def sample(self) -> Sample:
        return Sample.coded(
            self.age, self.mode - 1, ["1", "2"], entries=self.entry, after=self.after
        )


def random_case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    heavy = kind == "heavy censoring"
    size = int(random.integers(300, 1500) if heavy else random.integers(8, 120))
    shape, scale = random.uniform(0.6, 4), 10 ** random.uniform(0, 4)
    life = random.weibull(shape, size)
    watched = (
        random.uniform(0.3, 1, size) * (8 / size) ** (1 / shape)
        if heavy
        else random.uniform(0.2, 2.5, size)
    )
    entry, after = np.zeros(size), np.full(size, np.nan)
    if kind == "late entry":
        entry = random.uniform(0, 0.8, size) * (random.random(size) < 0.7)
        life = (entry**shape + random.standard_exponential(size)) ** (1 / shape)
        watched += entry
    age, failed = np.minimum(life, watched), life <= watched
    if kind == "ties":
        age = np.ceil(age * 6) / 6
    if kind == "intervals":
        step = random.choice([0.25, 0.375, 0.5], size)
        found = failed & (random.random(size) < 0.8)
        after = np.where(found, np.floor(age / step) * step, np.nan)
        age = np.where(found, after + step, age)
    mode = failed * random.integers(1, 3, size)
    return Case(kind, age * scale, entry * scale, after * scale, mode, np.arange(size) % 3)
