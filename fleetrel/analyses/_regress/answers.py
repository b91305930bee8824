"""What `regress` calculates."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fleetrel import limits
from fleetrel.analyses._regress.numeric_tags import tag_numbers
from fleetrel.analyses.study import Answers, Study
from fleetrel.choices import RegressionModel
from fleetrel.diagnostics.warnings import withholds_verdict
from fleetrel.domain.arrays import changes
from fleetrel.domain.text import ALL_MODES, fold
from fleetrel.errors import EstimationError, UsageError, listing
from fleetrel.estimators.arrays import Floats, Objects, sums
from fleetrel.estimators.regression.answers import Regression
from fleetrel.estimators.regression.design import Term
from fleetrel.estimators.regression.fitting import OF_LIVES, regress_coded
from fleetrel.estimators.sample import Sample
from fleetrel.queries.samples import Lives, listed
from fleetrel.queries.scope import Scope
from fleetrel.queries.selection import tag_value


@dataclass(frozen=True)
class Options:
    model: RegressionModel = "cox"
    on: Sequence[str] = ()
    numeric: Sequence[str] = ()
    within: str | None = None
    per_mode: bool = False
    reference: Mapping[str, str] = field(default_factory=dict)
    crowded: Mapping[str, int] = field(default_factory=dict, repr=False)
    """The tags that the default passes over, each with its number of values."""
    others: Sequence[str] = field(default=(), repr=False)
    """The tags that were not asked for."""
    modes: Sequence[str] | None = field(default=None, repr=False)
    """Only these, which may include ALL_MODES."""
    tidy: bool = field(default=False, repr=False)
    """For an overview: pool each tag's rare values, and take a common one as its reference."""
    decimal: str | None = None
    """The decimal mark of the numeric tags, where their values do not settle it."""


RARE = "(rare values)"


@dataclass(frozen=True)
class ModeRegression:
    sample: Sample
    fit: Regression
    verdict_withheld: bool
    """The records contradict something that it assumes."""

    def matters(self, level: float) -> bool:
        """Whether any tag does, at this p-value."""
        tests = (self.fit.unclear, *(term.test for term in self.fit.terms))
        return any(test.p_value < level for test in tests)


@dataclass(frozen=True)
class Regressions:
    by_mode: dict[str, ModeRegression]
    errors: dict[str, EstimationError]
    lacking: dict[str, int]
    """For each numeric tag, the lives that have no value."""
    tests: int
    """Of whole terms."""

    def level(self, study: Study) -> float:
        """The p-value that is clear, among so many tests."""
        return (1 - study.confidence) / self.tests


def choose_tags(
    scope: Scope,
    on: Iterable[object] = (),
    numeric: Iterable[object] = (),
    within: object = None,
    reference: Mapping[str, object] | None = None,
) -> Options:
    """With the stored names, and by default every tag that can take part."""
    numbers = list(dict.fromkeys(scope.tag(name)[0] for name in numeric))
    names = [name for name in dict.fromkeys(scope.tag(n)[0] for n in on) if name not in numbers]
    strata = None if within is None else scope.tag(within)[0]
    held = [name for name in (strata, scope.by and fold(scope.by)) if name]
    if len({*names, *numbers, *held}) < len(names) + len(numbers) + len(held):
        raise UsageError("A tag can go with only one of --by, --within, and --on or --numeric.")
    sizes = {
        name: len(scope.where.get(name) or scope.tag(name)[1])
        for name in scope.source.tag_names()
        if name not in (*held, *names, *numbers) and len(scope.where.get(name, "..")) > 1
    }
    crowded = {name: size for name, size in sizes.items() if size >= limits.LEVELS}
    others = [name for name in sizes if name not in crowded]
    if names or numbers:
        crowded = {}
    elif others:
        names, others = others, []
    else:
        raise _no_tags(scope, crowded)
    references = {}
    for given, value in (reference or {}).items():
        name, values = scope.tag(given)
        if name not in names:
            raise UsageError(f"--reference names {name}, which is not among the --on tags.")
        references[name] = tag_value(scope, "--reference", name, values, value)[0]
    return Options("cox", names, numbers, strata, False, references, crowded, others)


def _no_tags(scope: Scope, crowded: dict[str, int]) -> EstimationError:
    if crowded:
        return EstimationError(
            f"Each tag has too many values to compare ({listing(crowded)}): the limit is "
            f"{limits.LEVELS}. Take one as a number with --numeric TAG, or keep some of its values "
            "with --where."
        )
    return EstimationError(
        f"These lives of {scope.fleet.name} have no tag to regress on. Import a column as one with "
        "--tag, or add some with `fleetrel log tag`."
    )


def calculate(study: Study, options: Options) -> Answers[Options, Regressions]:
    scope = study.scope
    if options.model == "fine-gray" and not (study.modes_compete and not study.has_own_clocks):
        raise EstimationError(
            f"With --renewal {study.query['renewal']} the modes do not compete, so Fine-Gray "
            "regression does not apply. Use --model cox."
        )
    tags = (*options.on, *options.numeric, *filter(None, [options.within]))
    study = replace(study, scope=replace(scope, covariates=tags))
    if scope.fleet.repairable and scope.renewal != "none":
        study = study.reading(listed)
    study.require_lives()
    study = study.assuming(per_mode=options.per_mode, alike=False).with_known_ages()
    if options.model not in OF_LIVES:
        study = study.with_exact_ages()
    return study.calculate(_regressions, options)


def _regressions(study: Study, options: Options, lives: Lives) -> Regressions:
    modes = options.modes or (options.per_mode and list(lives.sample.mode_counts())) or [ALL_MODES]
    by_mode, errors, warnings = {}, {}, study.warnings(lives)
    if study.checks.silent_share(lives) < 0.03:  # too little to tilt one group against another
        warnings = [warning for warning in warnings if warning.code != "as-of"]
    coder = _Coder()
    for mode in modes:
        own = lives if mode == ALL_MODES else study.of_mode(lives, mode)
        try:
            fit = _regression(study, options, own, coder)
            by_mode[mode] = ModeRegression(own.sample, fit, withholds_verdict(warnings, mode))
        except EstimationError as error:
            errors[mode] = error
    if not by_mode:
        raise next(iter(errors.values()))
    data = lives.sample
    lacking = {
        name: int(data.counts[np.isnan(_numbers(study, options, name, data))].sum())
        for name in options.numeric
    }
    return Regressions(by_mode, errors, lacking, sum(len(e.fit.terms) for e in by_mode.values()))


class _Coder:
    """Puts tags' values in levels, once for all of the modes that are on one clock."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[object, Term]] = {}

    def term(self, name: str, values: Floats | Objects) -> Term:
        if name not in self._latest or self._latest[name][0] is not values:
            self._latest[name] = values, Term.of(name, values)
        return self._latest[name][1]


def _regression(study: Study, options: Options, lives: Lives, coder: _Coder) -> Regression:
    data, reference = lives.sample.subset(slice(None)), dict(options.reference)
    for name in options.numeric:
        data.covariates[name] = _numbers(study, options, name, data)
    terms = {name: coder.term(name, lives.sample.covariates[name]) for name in options.on}
    for name in options.on if options.tidy else ():
        terms[name], usual = _tidied(data, terms[name])
        reference |= {} if usual is None else {name: usual}
    owners = np.cumsum(changes(lives.units)) - 1 if len(lives.units) else None
    names = [*options.on, *options.numeric]
    return regress_coded(
        data, options.model, names, options.within, reference, owners, study.confidence, terms
    )


def _numbers(study: Study, options: Options, name: str, data: Sample) -> Floats:
    known = study.scope.tag(name)[1]
    return tag_numbers(name, data.covariates[name].tolist(), known, options.decimal)


def _tidied(data: Sample, term: Term) -> tuple[Term, str | None]:
    """The values, with those that have under 1% of both failures and exposure as one; and the
    first that has a tenth of the exposure and five failures, or else the one with the most."""
    exposure = sums(term.codes, (data.exits - data.entries) * data.counts)
    failures = sums(term.codes, data.failed * data.counts)
    rare = (exposure < exposure.sum() / 100) & (failures < max(failures.sum() / 100, 5))
    levels = np.array(term.levels, object)
    if rare.sum() > 1:
        levels[rare] = RARE
    named = np.array([level is not None for level in term.levels]) & ~rare
    usual = named & (exposure >= exposure.sum() / 10) & (failures >= 5)
    if not usual.any():
        usual = named & (failures == (failures * named).max())
    return term.relabelled(levels), levels[usual.argmax()] if usual.any() else None
