"""A regression in sentences. They speak of what goes together, and never of a cause."""

from collections.abc import Iterator
from functools import partial
from math import floor, log, log10

import numpy as np

from fleetrel import limits
from fleetrel.analyses._regress.answers import RARE, Options, Regressions
from fleetrel.analyses.presenting import lead, p_value
from fleetrel.analyses.study import Study
from fleetrel.diagnostics.models import hidden_notes
from fleetrel.diagnostics.warnings import WITHHELD, AnalysisWarning
from fleetrel.domain.text import ALL_MODES
from fleetrel.errors import counted, listing, quoted
from fleetrel.estimators.bounds import Estimate
from fleetrel.estimators.parametric.families import FAMILIES
from fleetrel.estimators.regression.answers import Effect, TermFit
from fleetrel.estimators.regression.effects import FEW_UNITS
from fleetrel.estimators.regression.fitting import OF_LIVES
from fleetrel.inputs import naturally
from fleetrel.output.numbers import rounded

_MOST_LEVELS = 3


def level_name(level: str | None) -> str:
    return "(untagged)" if level is None else level


def round_step(term: TermFit) -> float:
    """The change in a numeric tag that sentences and plots speak of."""
    return float(10 ** floor(log10(term.spread) + 0.5)) if term.numeric else 1.0


def _times(logarithm: float, digits: int = 2) -> str:
    return rounded(np.exp(min(logarithm, 50)), max(digits, 3 * (abs(logarithm) < log(1.2))))


class Wording:
    """Of one mode's regression."""

    def __init__(self, study: Study, options: Options, mode: str, every: Regressions) -> None:
        self.study, self.options, self.mode = study, options, mode
        self.answer, self.fit = every.by_mode[mode], every.by_mode[mode].fit
        self.alpha = every.level(study) if options.tidy else 1 - study.confidence
        named = study.subject if mode == ALL_MODES else mode
        self.by = "" if mode == ALL_MODES and not study.scope.modes else f" by {named}"

    def findings(self) -> Iterator[str]:
        unclear = [t for t in self.fit.terms if not (t.test.p_value < self.alpha or t.bent)]
        for term in sorted(self.fit.terms, key=lambda term: -np.nan_to_num(term.test.statistic)):
            if term not in unclear:
                yield from self.of_term(term, _MOST_LEVELS)
        masked = [term for term in unclear if term.alone.p_value < self.alpha]
        if self.fit.unclear.p_value < self.alpha:
            yield self.tangle()
        else:
            yield from map(self._explained, masked)
        if rest := [f"{t.name} ({_p(t)})" for t in unclear if t not in masked]:
            yield f"Failures{self.by} show no clear difference by {', or by '.join(rest)}."

    def tangle(self) -> str:
        names = [term.name for term in self.fit.terms if term.alone.p_value < self.alpha]
        return (
            f"Failures{self.by} differ by {' or '.join(names)} "
            f"({p_value(self.fit.unclear.p_value)}), but these go together too closely to tell "
            "which."
        )

    def _explained(self, term: TermFit) -> str:
        return (
            f"Failures{self.by} seem to differ by {term.name} alone, but not with "
            f"{self._others(term)} allowed for ({_p(term)})."
        )

    def _others(self, term: TermFit) -> str:
        names = [each.name for each in self.fit.terms if each is not term]
        names += filter(None, [self.options.within])
        return " and ".join(names) if len(names) < 3 else listing(names, 4)

    def _clear_effects(self, term: TermFit) -> list[Effect]:
        """Return the levels that clearly differ from the reference, the furthest first."""
        alpha = (1 - self.study.confidence) / len(term.effects)
        clear = [each for each in term.effects if each.p_value < alpha and each.level != RARE]
        clear.sort(key=lambda each: -max(each.lower, -each.upper))
        if turns_round(term):  # of one level, which says nothing of the others
            clear = [each for each in clear if term.drift and each is not term.drift.effect]
        return clear

    def withholds_verdict(self, term: TermFit) -> bool:
        """Return whether the finding on a tag says only that it matters, and not by how much."""
        if term.bent:  # that has a finding of its own
            return False
        is_unclear = turns_round(term) and not self._clear_effects(term)
        return bool(self.answer.verdict_withheld or self.fit.misfit or is_unclear)

    def of_term(self, term: TermFit, most: int) -> Iterator[str]:
        """Yield the findings on a tag, for the `most` levels that differ most clearly."""
        clear = self._clear_effects(term)
        differs = f"Failures{self.by} differ by {term.name} ({_p(term)})"
        if term.bent:
            yield f"Failures{self.by} differ by {term.name}, but not steadily: see the warning."
        elif self.withholds_verdict(term):
            yield f"{differs}, but {WITHHELD}."
        elif not clear:
            yield f"{differs}, though no value clearly differs from {level_name(term.reference)}."
        else:
            yield from (self._effect(term, effect) for effect in clear[:most])

    def _effect(self, term: TermFit, effect: Effect) -> str:
        """The worse of the two comes first, or for a ratio of lives, the longer lived."""
        step = round_step(term)
        coef, lower, upper = (value * step for value in (effect.coef, effect.lower, effect.upper))
        names = [f"{term.name} {level_name(level)}" for level in (effect.level, term.reference)]
        if term.numeric:
            names = [f"A unit with {rounded(step)} more {term.name}", "another"]
        if upper < 0 or coef < 0:
            coef, lower, upper = -coef, -upper, -lower
            names = (
                [names[0].replace(" more ", " less ", 1), names[1]] if term.numeric else names[::-1]
            )
        show = partial(_times, digits=2 if upper - lower > 0.12 else 3)
        times = f"{show(coef)} times" if np.isfinite(coef) else f"at least {show(lower)} times"
        if self.fit.model in OF_LIVES:
            before = f" before it fails{self.by}" * bool(self.by)
            text = f"{names[0]} lasts {times} as long as {names[1]}{before}"
        elif self.fit.model == "fine-gray":
            first = names[0].replace("A unit", "a unit", 1) if term.numeric else names[0]
            text = (
                f"The share of lives that end in failure{self.by} grows {times} as fast for "
                f"{first} as for {names[1]}"
            )
        else:
            text = f"{names[0]} fails{self.by} {times} as often as {names[1]}"
        if others := self._others(term):
            text += f", {others} allowed for"
        bounds = Estimate(coef, np.nan, lower, upper)
        return f"{text}{self.study.span(bounds, show) if np.isfinite(coef) else ''}."

    def warnings(self) -> Iterator[AnalysisWarning]:
        about = lead(self.mode)
        for name, causes in self.fit.left_out.items():
            if causes:
                text = (
                    f"{name} follows from {' and '.join(causes)}, so the records cannot tell them "
                    f"apart. It is left out, and a difference by {' or '.join(causes)} may be one "
                    f"by {name}. --on {quoted(name)} takes it alone."
                )
                yield AnalysisWarning("confounded", text, ())
        for term in self.fit.terms:
            if term.bent:
                text = (
                    f"{about}The effect of {term.name} is no straight line, so one ratio does not "
                    "describe it. Look for a stray value, such as a code for none, with `units`; "
                    "or tag bands of it and use --on."
                )
                yield AnalysisWarning("misfit", text, ())
            elif term.drift:
                yield AnalysisWarning("misfit", about + self._drift(term), ())
        if misfit := self.fit.misfit:
            text = (
                f"{about}The {FAMILIES[self.fit.model].title} fit does not follow the data: in one "
                f"band of age it expects {rounded(misfit.expected, 3)} failures, and there were "
                f"{misfit.observed:,.0f}. --model cox assumes no distribution."
            )
            yield AnalysisWarning("misfit", text, ())

    def _drift(self, term: TermFit) -> str:
        assert term.drift is not None
        (effect, age, *halves), step = term.drift, round_step(term)
        name = (
            f"{rounded(step)} more {term.name}"
            if term.numeric
            else f"{term.name} {level_name(effect.level)}"
        )
        early, late = (_times(half * step) for half in halves)
        return (
            f"The hazards are not proportional: the ratio for {name} is about {early} up to "
            f"{self.study.age(float(f'{age:.2g}'))}, and {late} after, so its row is only an "
            f"average. See survival --by {quoted(term.name)}."
        )

    def notes(self) -> Iterator[str]:
        fit = self.fit
        for term in fit.terms:
            yield from self._term_notes(term)
        if flat := [name for name, causes in fit.left_out.items() if not causes]:
            yield f"Left out, as it does not vary among the lives compared: {listing(flat)}."
        if fit.failures < 5 * (size := len(fit.effects)):
            yield (
                f"Only {counted(fit.failures, 'failure')} for {counted(size, 'ratio')}: the "
                "figures are rough, so go by the bounds."
            )
        if fit.set_aside:
            yield f"{counted(fit.set_aside, 'failure')} at age 0 (dead on arrival) set aside."
        yield from hidden_notes(self.answer.sample)

    def _term_notes(self, term: TermFit) -> Iterator[str]:
        def named(effects: list[Effect]) -> str:
            if term.numeric:
                return term.name
            return f"{term.name} {listing((level_name(each.level) for each in effects), 5)}"

        reference = f"{term.name} {level_name(term.reference)}"
        unfound = [each for each in term.effects if np.isnan(each.coef) and not each.tangled]
        if not term.reference_failures:
            yield f"The reference, {reference}, has no failures, so each ratio has only a bound."
        elif unfailed := [each for each in unfound if not each.failures]:
            yield f"{named(unfailed)}: no failures, so there is only a bound."
        if term.reference_failures and (apart := [each for each in unfound if each.failures]):
            yield f"{named(apart)}: the failures leave the ratio open, so there is at most a bound."
        if tangled := [each for each in term.effects if each.tangled]:
            yield f"{named(tangled)}: no failure has like lives of the reference beside it."
        commonest = max(term.effects, key=lambda each: each.failures)
        if term.reference_failures < 10 and len(term.effects) > 1 and commonest.failures >= 30:
            yield (
                f"The reference, {reference}, has few failures, which widens every bound. "
                f"--reference can name another, such as {level_name(commonest.level)}."
            )
        if few := [each for each in term.effects if (each.units or FEW_UNITS) < FEW_UNITS]:
            yield (
                f"{named(few)}: the ratio rests on under {FEW_UNITS} units, so its bounds are "
                "widened. With one unit there are none."
            )
        levels = [each.level for each in term.effects if each.level not in (None, RARE)]
        if len(levels) > 10 and all(naturally(level)[0] == 0 for level in levels):
            yield f"If {term.name} is a measurement, --numeric {quoted(term.name)} says more."
        if term.numeric and round_step(term) != 1:
            yield f"The ratio in the row for {term.name} is for 1 more of it."


def _p(term: TermFit) -> str:
    return p_value(term.test.p_value) if np.isfinite(term.test.p_value) else "too few units to test"


def turns_round(term: TermFit) -> bool:
    """Whether a ratio that changes with age fails to stay plainly on one side of 1."""
    if (drift := term.drift) is None:
        return False
    least = min(abs(drift.early), abs(drift.late)) * round_step(term)
    return drift.early * drift.late < 0 or least < log(1.25)


def general_notes(study: Study, options: Options, answer: Regressions) -> Iterator[str]:
    yield (
        "These are associations. Something that is not recorded, or a change with the calendar, "
        "may lie behind a tag."
    )
    if options.model == "fine-gray":
        yield (
            "The ratios are of the hazard of the share that really fail by a mode, which other "
            "modes move too. --model cox asks how often it strikes running units."
        )
    if any(e.units for each in answer.by_mode.values() for e in each.fit.effects):
        yield "The errors allow for lives that share a unit."
    if options.tidy:
        yield f"A tag is called clear only after allowing for {counted(answer.tests, 'test')}."
    elif len(answer.by_mode) > 1:
        yield "The p-values are not adjusted for testing several modes."
    if options.others:
        yield f"Not allowed for: {listing(options.others, 8)}. Add each with --on."
    for name, size in options.crowded.items():
        yield (
            f"{name} is left out: it has {size:,} values, and the limit is {limits.LEVELS}. Use "
            f"--numeric {quoted(name)} if they are numbers, or --within to allow for it."
        )
    for name, lives in answer.lacking.items():
        if lives:
            yield f"{counted(lives, 'life', 'lives')} with no {name} left out."
    yield from (f"{mode} is left out. {error.message}" for mode, error in answer.errors.items())
