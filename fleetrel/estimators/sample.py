"""The one input of every estimator, validated once."""

import copy
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fleetrel.errors import DataError, EstimationError, counted, listing, quoted

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


class Sample:
    """Lives, each observed from `entries` (0 for a new unit) to `ages`.

    `failed` defaults to every life that has a mode, or to all if there are no `modes`.
    `modes` holds names or integer codes; None, "" and 0 mean none, unless `failed` says that
    the life failed. `counts` gives the number of equal lives in a row. A failure with `after`
    happened somewhere in (after, age]; NaN or None there means an exact age.
    """

    def __init__(
        self,
        ages: ArrayLike,
        failed: ArrayLike | None = None,
        *,
        modes: Sequence[Any] | ArrayLike | None = None,
        entries: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        after: Sequence[float | None] | ArrayLike | None = None,
    ) -> None:
        self.ages = _numbers("ages", ages, None)
        size = len(self.ages)
        self.entries = (
            np.broadcast_to(0.0, size) if entries is None else _numbers("entries", entries, size)
        )
        self.counts = (
            np.broadcast_to(1.0, size) if counts is None else _numbers("counts", counts, size)
        )
        flags = None if failed is None else _flags(failed, size)
        self.failed, self.codes, self.mode_names = _modes(modes, flags, size)
        self.after = np.broadcast_to(np.nan, size)
        if entries is not None:
            _require(self.entries <= self.ages, "entries", self.entries, "is after the life's age")
        if after is not None:
            starts = np.where(self.failed, _numbers("after", after, size, blanks=True), np.nan)
            _require(~(starts > self.ages), "after", starts, "is past the life's age")
            starts = np.maximum(starts, self.entries)
            self.after = np.where(starts < self.ages, starts, np.nan)
        if counts is not None:
            _require(self.counts % 1 == 0, "counts", self.counts, "is not a whole number")
            if not self.counts.all():
                vars(self).update(vars(self.subset(self.counts > 0)))

    @classmethod
    def coded(cls, ages: ArrayLike, codes: Any, names: Sequence[str], **rest: Any) -> Self:
        """From indexes into `names`, with -1 for a censored life."""
        sample = cls(ages, codes >= 0, **rest)
        sample.codes, sample.mode_names = codes, tuple(names)
        return sample

    def __len__(self) -> int:
        return len(self.ages)

    def __repr__(self) -> str:
        return f"<Sample of {counted(self.lives, 'life', 'lives')}, {self.failures:,} failed>"

    @property
    def lives(self) -> int:
        return int(self.counts.sum())

    @property
    def failures(self) -> int:
        return int(self.counts[self.failed].sum())

    @property
    def modes(self) -> NDArray[np.object_]:
        """How each life ended, selected or not; None if it did not fail."""
        names: NDArray[np.object_] = np.array([*self.mode_names, None], object)[self.codes]
        return names

    @property
    def inexact(self) -> Flags:
        return np.asarray(~np.isnan(self.after))

    @property
    def exits(self) -> Floats:
        """`ages`, but a life ended by a found failure of another mode counts only to `after`."""
        hidden = self.inexact & ~self.failed
        return np.where(hidden, self.after, self.ages) if hidden.any() else self.ages

    @property
    def exposure(self) -> float:
        return float(((self.exits - self.entries) * self.counts).sum())

    @property
    def oldest(self) -> float:
        return float(self.exits.max()) if len(self) else np.nan

    @property
    def has_late_entry(self) -> bool:
        return bool(self.entries.any())

    @property
    def is_complete(self) -> bool:
        """Every life was seen from new to its failure."""
        return bool(len(self) and self.failed.all()) and not self.has_late_entry

    def mode_counts(self) -> dict[Any, int]:
        """Failures of each selected mode that occurs."""
        totals = np.bincount(self.codes[self.failed], self.counts[self.failed])
        return {name: int(n) for name, n in zip(self.mode_names, totals, strict=False) if n}

    def select(self, modes: Iterable[Any] | None) -> Self:
        """The same lives with only these modes as failures. The rest censor, or compete."""
        if modes is None:
            return self
        wanted = [modes] if isinstance(modes, str) else list(modes)
        for mode in wanted:
            if mode not in self.mode_names:
                raise DataError(f"No mode {quoted(mode)}. Known modes: {listing(self.mode_names)}.")
        chosen = copy.copy(self)
        chosen.failed = np.array([name in wanted for name in self.mode_names] + [False])[self.codes]
        return chosen

    def subset(self, rows: Any) -> Self:
        part = copy.copy(self)
        for name in ("ages", "entries", "counts", "failed", "codes", "after"):
            setattr(part, name, getattr(self, name)[rows])
        return part

    def require_lives(self) -> None:
        if not len(self):
            raise EstimationError("The sample holds no lives.")

    def require_exact(self, method: str, instead: str) -> None:
        if found := self.counts[self.failed & self.inexact].sum():
            raise EstimationError(
                f"{method} needs exact ages, but {counted(found, 'failure')} "
                f"{'is' if found == 1 else 'are'} known only to lie in an interval. Use {instead}."
            )

    def require_new(self, method: str, instead: str) -> None:
        if late := self.counts[self.entries > 0].sum():
            raise EstimationError(
                f"{method} cannot take late entry, and {counted(late, 'life', 'lives')} came "
                f"under observation already aged. Use {instead}."
            )


def _require(good: Any, name: str, values: Any, complaint: str) -> None:
    if not good.all():
        row = int(np.argmin(good))
        raise DataError(f"{name}[{row}] = {values[row]} {complaint}.")


def _shaped(name: str, array: Any, size: int | None) -> Any:
    if array.ndim != 1:
        raise DataError(f"{name} must be a flat sequence, with one value for each life.")
    if size not in (None, len(array)):
        raise DataError(f"{name} has {len(array)} values, but there are {size} ages.")
    return array


def _numbers(name: str, values: Any, size: int | None, blanks: bool = False) -> Floats:
    if getattr(getattr(values, "dtype", None), "kind", "f") in "mM":
        raise DataError(f"{name} must be plain numbers: divide time spans by a unit first.")
    try:
        array: Floats = _shaped(name, np.array(values, float), size)
    except (TypeError, ValueError) as error:
        raise DataError(f"Cannot take {name} as numbers: {error}") from None
    if len(array) and not (array.min() >= 0 and array.max() < np.inf):
        good = (array >= 0) & (array < np.inf)
        _require(good | (np.isnan(array) & blanks), name, array, "is negative or not finite")
    return array


def _flags(failed: ArrayLike, size: int) -> Flags:
    array = _shaped("failed", np.array(failed), size)
    if array.dtype != bool:
        _require((array == 0) | (array == 1), "failed", array, "is neither true nor false")
    flags: Flags = array.astype(bool, copy=False)
    return flags


def _modes(modes: Any, failed: Flags | None, size: int) -> tuple[Flags, Any, tuple[Any, ...]]:
    if modes is None:
        failed = np.ones(size, bool) if failed is None else failed
        return failed, failed.astype(np.int8) - 1, ("all",)
    values = np.asarray(modes)
    if values.dtype.kind in "iub":
        _shaped("modes", values, size)
        failed = values != 0 if failed is None else failed
        labels = np.unique(values[failed])
        return failed, np.where(failed, np.searchsorted(labels, values), -1), tuple(labels.tolist())
    items = _shaped("modes", np.asarray(modes, object), size).tolist()
    # `value != value` catches the NaN that a data frame leaves in an empty cell.
    blank = {value for value in set(items) if value in (None, "") or value != value}
    if failed is None:
        failed = np.array([item not in blank and item != 0 for item in items], bool)
    spelled: dict[Any, Any] = {}
    present = {item for item, flag in zip(items, failed.tolist(), strict=True) if flag}
    for item in sorted(present, key=str):
        name = "unknown" if item in blank else item.strip() if isinstance(item, str) else item
        spelled[item] = next((n for n in spelled.values() if _same(n, name)), name)
    names = sorted(set(spelled.values()), key=str)
    index = {item: names.index(name) for item, name in spelled.items()}
    codes = np.array([index.get(item, -1) for item in items], int)
    return failed, np.where(failed, codes, -1), tuple(names)


def _same(one: object, other: object) -> bool:
    return str(one).casefold() == str(other).casefold()
