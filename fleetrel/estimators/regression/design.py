"""Covariates as the columns of a regression. No matrix of rows by columns is ever made."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, combinations_with_replacement, compress

import numpy as np

from fleetrel.estimators.arrays import Flags, Floats, Integers, Objects, sums
from fleetrel.inputs import naturally


@dataclass(frozen=True)
class Term:
    """A covariate. It has a column for each level, or as a number, one."""

    name: str
    levels: Sequence[str | None]
    codes: Integers
    """Each row's level."""
    numbers: Floats | None = None
    """Each row's number, less the mean and over `spread`."""
    spread: float = 1.0

    @classmethod
    def of(cls, name: str, values: Floats | Objects) -> "Term":
        if values.dtype != object:
            spread = float(np.std(values)) if np.ptp(values) else 1.0
            numbers = (values - values.mean()) / spread * bool(np.ptp(values))
            return cls(name, [None], np.zeros(len(values), np.int64), numbers, spread)
        items = values.tolist()
        texts = {item: None if item is None else str(item) for item in set(items)}
        levels = sorted(set(texts.values()), key=naturally)
        place = {level: i for i, level in enumerate(levels)}
        codes = {item: place[text] for item, text in texts.items()}
        return cls(name, levels, np.fromiter(map(codes.__getitem__, items), np.int64, len(items)))

    @classmethod
    def constant(cls, size: int) -> "Term":
        return cls("", [None], np.zeros(size, np.int64))

    def relabelled(self, labels: Objects) -> "Term":
        """Return the term with a new label for each level. Levels with equal labels become one."""
        merged = Term.of(self.name, labels)
        return replace(merged, codes=merged.codes[self.codes])

    def where(self, rows: Flags) -> "Term":
        """Return a term of levels for only these rows, less the levels that they lack."""
        if rows.all():
            return self
        codes = self.codes[rows]
        present = np.bincount(codes, minlength=self.width) > 0
        levels = list(compress(self.levels, present))
        return Term(self.name, levels, (np.cumsum(present) - 1)[codes])

    @property
    def width(self) -> int:
        return len(self.levels)

    def times(self, weights: Floats) -> Floats:
        return weights if self.numbers is None else weights * self.numbers


@dataclass(frozen=True)
class Design:
    """X, with the terms' columns side by side."""

    terms: Sequence[Term]
    size: int

    @classmethod
    def constant(cls, size: int) -> "Design":
        return cls([Term.constant(size)], size)

    @cached_property
    def starts(self) -> list[int]:
        return [0, *accumulate(term.width for term in self.terms)]

    @property
    def width(self) -> int:
        return self.starts[-1]

    def columns(self, term: Term) -> slice:
        place = next(i for i, each in enumerate(self.terms) if each is term)
        return slice(*self.starts[place : place + 2])

    def _placed(self) -> Iterator[tuple[Term, slice]]:
        return ((term, self.columns(term)) for term in self.terms)

    def predictor(self, coefs: Floats) -> Floats:
        """Xβ."""
        total = np.zeros(self.size)
        for term, columns in self._placed():
            total += term.times(coefs[columns][term.codes])
        return total

    def totals(self, weights: Floats) -> Floats:
        """Xᵀw."""
        parts = [sums(term.codes, term.times(weights), term.width) for term in self.terms]
        return np.concatenate([np.zeros(0), *parts])

    def totals_by(
        self, slots: Integers, count: int, weights: Floats, rows: Integers | slice = slice(None)
    ) -> Floats:
        """By column and slot, Xᵀw over the rows in each slot. Both arrays are of `rows` alone."""
        found = np.zeros((self.width, count))
        self.add_totals(found, slots, weights, rows)
        return found

    def add_totals(
        self, table: Floats, slots: Integers, weights: Floats, rows: Integers | slice
    ) -> None:
        """Add the same totals to a table, in place."""
        for term, columns in self._placed():
            own = weights if term.numbers is None else weights * term.numbers[rows]
            cells = slots if term.width == 1 else term.codes[rows] * table.shape[1] + slots
            np.add.at(table[columns].reshape(-1), cells, own)

    def squares(self, weights: Floats) -> Floats:
        """XᵀWX."""
        found = np.empty((self.width, self.width))
        for (one, down), (other, across) in combinations_with_replacement(self._placed(), 2):
            own = one.times(other.times(weights))
            if one is other:  # a row has only one level of a term
                found[down, across] = np.diag(sums(one.codes, own, one.width))
                continue
            cells = sums(one.codes * other.width + other.codes, own, one.width * other.width)
            found[down, across] = cells.reshape(one.width, other.width)
            found[across, down] = found[down, across].T
        return found


def independent(gram: Floats, candidates: Sequence[int], least: float) -> list[int]:
    """Those of the columns that the ones before them do not determine."""
    left, kept = gram[np.ix_(candidates, candidates)], []
    for i, column in enumerate(candidates):
        if left[i, i] > least:
            kept.append(column)
            left[i:, i:] -= np.outer(left[i:, i], left[i, i:]) / left[i, i]
    return kept


def is_estimable(gram: Floats, free: list[int], contrast: Floats) -> bool:
    """Whether the contrast is the same whichever columns are left out."""
    implied = gram[:, free] @ np.linalg.solve(gram[np.ix_(free, free)], contrast[free])
    return bool(np.abs(implied - contrast).max() < 1e-4)
