"""`regress`."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Unpack, get_args

import numpy as np

from fleetrel.analyses._regress.answers import Options, Regressions, calculate, choose_tags
from fleetrel.analyses._regress.findings import Wording, general_notes, level_name, round_step
from fleetrel.analyses.presenting import (
    Presentation,
    bound_headings,
    lead,
    present_each,
    with_p_as_text,
)
from fleetrel.analyses.study import Answers, Study, studying
from fleetrel.api import Fleet
from fleetrel.choices import DecimalMark, RegressionModel
from fleetrel.diagnostics.models import one_clock_warnings
from fleetrel.domain.text import ALL_MODES
from fleetrel.errors import UsageError, choose
from fleetrel.estimators.regression.answers import Effect, Regression, TermFit
from fleetrel.estimators.regression.fitting import OF_LIVES
from fleetrel.inputs import as_list
from fleetrel.output.charts import MOST_ROWS, Chart, Series
from fleetrel.output.columns import by_column
from fleetrel.output.numbers import rounded
from fleetrel.output.views import View
from fleetrel.queries.selection import Selection, case_notes, takes_selection
from fleetrel.result import Result

_RATIOS = {"cox": "Hazard ratio", "fine-gray": "Hazard ratio of the incidence"}
_HUGE = 25
"""A ratio whose logarithm is past this is left empty."""


@takes_selection
def regress(
    fleet: Fleet,
    *,
    on: str | Iterable[str] | None = None,
    numeric: str | Iterable[str] | None = None,
    decimal: DecimalMark | None = None,
    within: str | None = None,
    model: RegressionModel = "cox",
    per_mode: bool = False,
    reference: Mapping[str, object] | None = None,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """Which tags go with failure, each with the others allowed for.

    Parameters
    ----------
    fleet
        The fleet to analyse.
    on
        The tags whose values are compared. Default: every tag, unless `numeric` names one.
    numeric
        The tags to take as numbers.
    decimal
        Their decimal mark, where a value such as 1.500 does not settle it.
    within
        Compare only lives that agree on this other tag.
    model
        "cox" gives ratios of hazards. "weibull" and "lognormal" give ratios of lives, and take
        found failures. "fine-gray" is of the share that really fail by a mode.
    per_mode
        Regress each mode.
    reference
        For a tag, the value that the others are set beside, as in {"site": "north"}. Default: the
        first in sort order that has a failure.
    by
        Split the result by the values of this tag.
    confidence
        Of the bounds: 0.9 or 90.
    **selection
        The keywords of `fleetrel.Selection`.

    Examples
    --------
    >>> from fleetrel import analyses, demo_fleet
    >>> (row,) = analyses.regress(demo_fleet("pumps"), on="batch", mode="seal").rows
    >>> row["level"], row["upper"] < 1
    ('B', True)
    """
    choose("--model", model, get_args(RegressionModel))
    if decimal is not None:
        choose("--decimal", decimal, get_args(DecimalMark))
    if reference is not None and not hasattr(reference, "items"):
        raise UsageError("--reference must map each tag to one of its values.")
    named = ([] if tags is None else as_list(tags) for tags in (on, numeric))
    with studying(fleet, selection, by, confidence) as study:
        if not study.scope.position:
            study.require_lives()
        options = choose_tags(study.scope, next(named), next(named), within, reference)
        for name, value in options.reference.items():
            notes = case_notes(name, study.scope.source.tag_values(name), [value])
            study = replace(study, scope=study.scope.noting(*notes))
        options = replace(options, model=model, per_mode=per_mode, decimal=decimal)
        return present(calculate(study, options))


def present(answers: Answers[Options, Regressions]) -> Result:
    study, ratio = answers.study, _RATIOS.get(answers.options.model, "Ratio of lives")
    chart = Chart("forest", f"{ratio}, with {study.level} bounds", ratio, "")
    return present_each(answers, _tell, chart, "regress")


def _tell(study: Study, options: Options, answer: Regressions) -> Presentation:
    fits = {mode: each.fit for mode, each in answer.by_mode.items()}
    wordings = [Wording(study, options, mode, answer) for mode in fits]
    terms = [(mode, term) for mode, fit in fits.items() for term in fit.terms]
    rows = [_row(mode, term, effect) for mode, term in terms for effect in term.effects]
    tests = [_test(mode, term) for mode, term in terms]
    figures = {mode: _figures(fit) for mode, fit in fits.items()}
    warnings = [warning for each in wordings for warning in each.warnings()]
    warnings += one_clock_warnings(study.scope, options.per_mode or options.tidy)
    notes = [lead(each.mode) + note for each in wordings for note in each.notes()]
    return Presentation(
        by_column(rows),
        {"tests": tests, **(figures[ALL_MODES] if [*fits] == [ALL_MODES] else {"modes": figures})},
        [finding for each in wordings for finding in each.findings()],
        [*notes, *general_notes(study, options, answer)],
        list(_views(study, options, rows, tests)),
        partial(_series, study, fits),
        warnings=list(dict.fromkeys(warnings)),
    )


def _ratio(logarithm: float) -> float:
    return np.nan if logarithm > _HUGE else float(np.exp(logarithm))


def _row(mode: str, term: TermFit, effect: Effect) -> dict[str, object]:
    return {
        "mode": mode,
        "term": term.name,
        "level": None if term.numeric else level_name(effect.level),
        "coef": effect.coef,
        "std_error": effect.std_error,
        "ratio": _ratio(effect.coef),
        "lower": _ratio(effect.lower),
        "upper": _ratio(effect.upper),
        "p_value": effect.p_value,
        "reference": None if term.numeric else level_name(term.reference),
        "failures": effect.failures,
    }


def _test(mode: str, term: TermFit) -> dict[str, object]:
    proportional = {f"proportional_{n}": value for n, value in term.proportional._asdict().items()}
    return {"mode": mode, "term": term.name, **term.test._asdict(), **proportional}


def _figures(fit: Regression) -> dict[str, object]:
    spread = {"weibull": {"shape": 1 / fit.sigma}, "lognormal": {"sigma": fit.sigma}}
    return {"loglik": fit.loglik, **spread.get(fit.model, {}), "left_out": list(fit.left_out)}


def _views(
    study: Study, options: Options, rows: list[dict[str, object]], tests: list[dict[str, object]]
) -> Iterator[View]:
    first = {"mode": "mode"} if options.per_mode or options.modes else {}
    headings = {"term": "tag", "level": "value", "reference": "beside", "ratio": "ratio"}
    headings |= {**bound_headings(study), "p_value": "p", "failures": "failures"}
    ratio = _RATIOS.get(options.model, "Ratio of lives")
    yield View(first | headings, with_p_as_text(by_column(rows)), caption=f"{ratio} of each value")
    headings = {"term": "tag", "statistic": "chi-square", "df": "df", "p_value": "p"}
    if options.model not in OF_LIVES:
        headings["proportional_p_value"] = "p, same ratio at all ages"
    yield View(first | headings, with_p_as_text(by_column(tests)), caption="Each tag as a whole")


def _series(study: Study, fits: dict[str, Regression]) -> list[Series]:
    """One for each tag, with a panel for each mode."""
    drawn = []
    for mode, fit in fits.items():
        label, colour = (study.subject, study.only_mode) if mode == ALL_MODES else (mode, mode)
        for term in fit.terms:
            step = round_step(term)
            effects = term.effects
            if len(effects) >= MOST_ROWS:  # not all are drawn, so the best known come first
                effects = sorted(effects, key=lambda each: -each.failures)
            names = [level_name(term.reference), *(level_name(e.level) for e in effects)]
            logs = [[0, np.nan, np.nan], *([e.coef, e.lower, e.upper] for e in effects)]
            if term.numeric:
                names, logs = [f"{rounded(step)} more"], logs[1:]
            y, lower, upper = np.exp((step * np.array(logs)).T.clip(-50, 50))
            panel = label if len(fits) > 1 else ""
            drawn.append(
                Series(term.name, "rows", names, y, lower, upper, colour, panel=panel, vivid=True)
            )
    return drawn
