"""The one input of every estimator, validated once."""

from __future__ import annotations  # or help() would spell out each ArrayLike

import copy
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fleetrel.errors import DataError, EstimationError, counted, listing, quoted
from fleetrel.estimators.arrays import Flags, Floats, Integers, Objects, as_array, as_floats
from fleetrel.inputs import as_list, is_missing


class Sample:
    """Lives, each observed from its entry to its age. A row may stand for several equal ones.

    Each argument has a value for each row: a list, an array, or a column of a data frame.

    Parameters
    ----------
    ages
        At failure or censoring, as plain numbers.
    failed
        Default: each life that has a mode, or all of them if there are no `modes`.
    modes
        Names or integer codes. A missing value, "" and 0 mean none, unless `failed` says that the
        life failed.
    entries
        The age at which observation began. Default: 0.
    counts
        The number of equal lives in the row. Default: 1.
    after
        A failure happened somewhere in (after, age]. A missing value means an exact age.
    covariates
        A name for each further column, or a data frame. They are kept in `covariates`: numbers as
        floats with NaN for none, and text as objects with None.

    Examples
    --------
    >>> from fleetrel import Sample
    >>> sample = Sample([10, 20, 30], modes=["seal", None, "shaft"], counts=[1, 5, 2])
    >>> sample.lives, sample.failures, sample.select("seal").failures
    (8, 3, 1)
    """

    def __init__(
        self,
        ages: ArrayLike,
        failed: ArrayLike | None = None,
        *,
        modes: Sequence[object] | ArrayLike | None = None,
        entries: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        after: Sequence[float | None] | ArrayLike | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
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
        self.further: Integers | None = None
        """By row, the codes of any other failures at the visit that ended it, padded with -1."""
        self._selected: Flags | None = None
        self.covariates = {} if covariates is None else _covariates(covariates, size)
        if entries is not None:
            _require(self.entries <= self.ages, "entries", self.entries, "is after the life's age")
        if after is not None:
            starts = np.where(self.failed, _numbers("after", after, size, blanks=True), np.nan)
            _require(~(starts > self.ages), "after", starts, "is past the life's age")
            starts = np.maximum(starts, self.entries)
            self.after = np.where(starts < self.ages, starts, np.nan)
        if counts is not None:
            _require(
                self.counts == np.floor(self.counts), "counts", self.counts, "is not a whole number"
            )
            if not self.counts.all():
                vars(self).update(vars(self.subset(self.counts > 0)))

    @classmethod
    def coded(cls, ages: ArrayLike, codes: Integers, names: Sequence[str], **rest: Any) -> Self:
        """A sample whose modes are given as indexes.

        Parameters
        ----------
        ages
            As for `Sample`.
        codes
            An index into `names` for each row, or -1 if it is censored.
        names
            Of the modes.
        **rest
            Other arguments of `Sample`.
        """
        sample = cls(ages, codes >= 0, **rest)
        sample.codes, sample.mode_names = codes, tuple(names)
        return sample

    def __len__(self) -> int:
        return len(self.ages)

    def __repr__(self) -> str:
        return f"<Sample of {counted(self.lives, 'life', 'lives')}, {self.failures:,} failed>"

    @property
    def lives(self) -> int:
        """The number of lives, counts included."""
        return int(self.counts.sum())

    @property
    def failures(self) -> int:
        """The number of failures by the selected modes."""
        if self.further is not None:
            return sum(self.mode_counts().values())
        return int(self.counts[np.flatnonzero(self.failed)].sum())

    @property
    def modes(self) -> NDArray[np.object_]:
        """How each life ended, selected or not; None if it did not fail."""
        names: NDArray[np.object_] = np.array([*self.mode_names, None], object)[self.codes]
        return names

    @property
    def inexact(self) -> Flags:
        """Whether each row's failure is known only to lie in an interval."""
        if self.after.strides == (0,):  # one value for all, as when none was given
            return np.full(len(self), not np.isnan(self.after[:1]).all())
        return np.asarray(~np.isnan(self.after))

    @property
    def exits(self) -> Floats:
        """`ages`, but a life ended by a found failure of another mode counts only to `after`."""
        hidden = self.inexact & ~self.failed
        return np.where(hidden, self.after, self.ages) if hidden.any() else self.ages

    @property
    def exposure(self) -> float:
        """The time under observation, summed over the lives."""
        return float(((self.exits - self.entries) * self.counts).sum())

    @property
    def oldest(self) -> float:
        """The oldest age observed."""
        return float(self.exits.max()) if len(self) else np.nan

    @property
    def has_late_entry(self) -> bool:
        """Whether any life came under observation already aged."""
        return bool(self.entries[: 1 if self.entries.strides == (0,) else None].any())

    @property
    def is_complete(self) -> bool:
        """Every life was seen from new to its failure."""
        return bool(len(self) and self.failed.all()) and not self.has_late_entry

    def mode_counts(self) -> dict[Any, int]:
        """Failures of each selected mode that occurs."""
        totals: Any
        if self.further is None:
            rows = np.flatnonzero(self.failed)
            totals = np.bincount(self.codes[rows], self.counts[rows])
        else:
            table = np.column_stack([self.codes, self.further])
            rows, places = np.nonzero((table >= 0) & self.failed[:, None])
            totals = np.bincount(table[rows, places], self.counts[rows], len(self.mode_names))
            totals = totals if self._selected is None else totals * self._selected[:-1]
        return {name: int(n) for name, n in zip(self.mode_names, totals, strict=False) if n}

    def by_mode(self) -> Floats:
        """How many failures of each mode, selected or not, ended each row."""
        table = np.zeros((len(self), len(self.mode_names) + 1))
        for codes in (self.codes, *(() if self.further is None else self.further.T)):
            table[np.arange(len(self)), codes] += 1
        return table[:, :-1]

    def placed(self, rows: Flags | None = None, share: float = 0.5) -> Self:
        """The same lives with found failures at exact ages.

        Parameters
        ----------
        rows
            A mask of those to place. Default: all.
        share
            How far along its interval each goes.
        """
        moving = self.inexact if rows is None else self.inexact & rows
        placed = copy.copy(self)
        if not moving.any():
            return placed
        placed.ages = np.where(moving, self.after * (1 - share) + self.ages * share, self.ages)
        placed.after = np.where(moving, np.nan, self.after)
        return placed

    def select(self, modes: Iterable[object] | int | None) -> Self:
        """The same lives with only these modes as failures. The rest censor, or compete.

        Parameters
        ----------
        modes
            One mode or several. None keeps the sample as it is.
        """
        if modes is None:
            return self
        wanted, known = as_list(modes), set(self.mode_names)
        for mode in wanted:
            if is_missing(mode) or not isinstance(mode, Hashable) or mode not in known:
                raise DataError(f"No mode {quoted(mode)}. Known modes: {listing(self.mode_names)}.")
        chosen = copy.copy(self)
        names = set(wanted)
        chosen._selected = np.array([name in names for name in self.mode_names] + [False])
        chosen.failed = chosen._selected.take(self.codes)
        if self.further is not None:
            chosen.failed |= chosen._selected[self.further].any(1)
        return chosen

    def subset(self, rows: ArrayLike | slice) -> Self:
        """Some of the rows.

        Parameters
        ----------
        rows
            A mask, indexes or a slice.
        """
        chosen = rows if isinstance(rows, slice) else self._indexes(rows)
        subset = copy.copy(self)
        for name in ("ages", "entries", "counts", "failed", "codes", "after"):
            setattr(subset, name, getattr(self, name)[chosen])
        subset.further = None if self.further is None else self.further[chosen]
        subset.covariates = {name: values[chosen] for name, values in self.covariates.items()}
        return subset

    def _indexes(self, rows: ArrayLike) -> Integers:
        given = as_array("rows", rows)
        if given.dtype == object:
            given = np.array(given.tolist())
        try:
            return np.arange(len(self))[given if given.size else []]
        except IndexError as error:
            raise DataError(f"rows must be a mask with no gaps, or indexes: {error}") from None

    def require_lives(self) -> None:
        """Raise `EstimationError` if it is empty."""
        if not len(self):
            raise EstimationError("The sample holds no lives.")

    def require_exact(self, method: str, instead: str) -> None:
        """Raise `EstimationError` if a failure's age is not exact.

        Parameters
        ----------
        method
            What needs it, for the message.
        instead
            What to use in its place.
        """
        if found := self.counts[self.failed & self.inexact].sum():
            raise EstimationError(
                f"{method} needs exact ages, but {counted(found, 'failure')} "
                f"{'is' if found == 1 else 'are'} known only to lie in an interval. Use {instead}."
            )

    def require_new(self, method: str, instead: str) -> None:
        """Raise `EstimationError` if a life entered late.

        Parameters
        ----------
        method
            What needs it, for the message.
        instead
            What to use in its place.
        """
        if late := self.counts[self.entries > 0].sum():
            raise EstimationError(
                f"{method} cannot take late entry, and {counted(late, 'life', 'lives')} came "
                f"under observation already aged. Use {instead}."
            )


def _require(good: Flags, name: str, values: Any, complaint: str) -> None:
    if not good.all():
        row = int(np.argmin(good))
        raise DataError(f"{name}[{row}] = {values[row]} {complaint}.")


def _shaped(name: str, array: Any, size: int | None) -> Any:
    if array.ndim != 1:
        raise DataError(f"{name} must be a flat sequence, with one value for each life.")
    if size not in (None, len(array)):
        raise DataError(f"{name} has {len(array)} values, but there are {size} ages.")
    return array


def _numbers(name: str, values: object, size: int | None, blanks: bool = False) -> Floats:
    array: Floats = _shaped(name, as_floats(name, values), size)
    if len(array) and not (array.min() >= 0 and array.max() < np.inf):
        good = (array >= 0) & (array < np.inf)
        _require(
            good | (np.isnan(array) & blanks), name, array, "is missing, negative or not finite"
        )
    return array


def _flags(failed: ArrayLike, size: int) -> Flags:
    array = _shaped("failed", as_array("failed", failed), size)
    if array.dtype != bool:
        _require((array == 0) | (array == 1), "failed", array, "is neither true nor false")
    flags: Flags = array.astype(bool)
    return flags


def _covariates(given: Any, size: int) -> dict[str, Floats | Objects]:
    """From a mapping, or from the columns of a data frame."""
    if not isinstance(given, Mapping) and not hasattr(given, "columns"):
        raise DataError("covariates must map each name to a value for each life.")
    columns: dict[str, Floats | Objects] = {}
    for name in getattr(given, "columns", given):
        label = f"covariates[{quoted(name)}]"
        values = _shaped(label, as_array(label, given[name]), size)
        textual = values.dtype == object and any(isinstance(value, str) for value in values)
        columns[str(name)] = values if textual else as_floats(label, values)
    return columns


class _Modes(NamedTuple):
    failed: Flags
    codes: NDArray[np.signedinteger]
    names: tuple[Any, ...]


def _modes(modes: object, failed: Flags | None, size: int) -> _Modes:
    if modes is None:
        failed = np.ones(size, bool) if failed is None else failed
        return _Modes(failed, failed.astype(np.int8) - 1, ("all",))
    values = _shaped("modes", as_array("modes", modes), size)
    if values.dtype.kind not in "iub":
        return _named_modes(values.tolist(), failed)
    failed = values != 0 if failed is None else failed
    rows, codes = np.flatnonzero(failed), np.full(size, -1, np.int32)
    labels = np.unique(own := values[rows])
    codes[rows] = np.searchsorted(labels, own)
    return _Modes(failed, codes, tuple(labels.tolist()))


def _named_modes(items: list[object], failed: Flags | None) -> _Modes:
    if failed is None:
        failed = np.array([item not in (None, "", 0) for item in items], bool)
    spelled: dict[object, object] = {}
    for item in sorted(set(compress(items, failed.tolist())), key=str):
        name = item.strip() if isinstance(item, str) else item
        name = "unknown" if item in (None, "") else name
        spelled[item] = next((n for n in spelled.values() if _same(n, name)), name)
    names = sorted(set(spelled.values()), key=str)
    index = {item: names.index(name) for item, name in spelled.items()}
    codes = np.array([index.get(item, -1) for item in items], int)
    return _Modes(failed, np.where(failed, codes, -1), tuple(names))


def _same(one: object, other: object) -> bool:
    return str(one).casefold() == str(other).casefold()
