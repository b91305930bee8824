"""`calc`. Each command calls the function of the same name in `fleetrel.analyses.calc`."""

from typing import TYPE_CHECKING, Any

import click

from fleetrel.choices import Stop
from fleetrel.cli.options import (
    LEVEL,
    NUMBERS,
    Decorator,
    choice,
    confidence,
    flag,
    options,
)
from fleetrel.cli.printing import prints

if TYPE_CHECKING:
    from fleetrel.result import Result

_WHOLE = click.IntRange(0, 10**12)


@click.group()
def calc() -> None:
    """Figures in, figures out, with no store."""


def _calculator(name: str, summary: str, example: str, *own: Decorator) -> None:
    @calc.command(name, help=f"{summary}\n\n\b\nfleetrel calc {name} {example}")
    @options(*own, prints)
    def run(**given: Any) -> "Result":
        from fleetrel.analyses import calc as calculators

        result: Result = getattr(calculators, name)(**given)
        return result


def _count(name: str, help: str, **rest: Any) -> Decorator:
    return click.option(name, type=_WHOLE, metavar="N", help=help, **rest)


def _number(name: str, help: str, **rest: Any) -> Decorator:
    return click.option(name, type=float, help=help, **rest)


_bounds = options(flag("--one-sided", "Give only the pessimistic bound."), confidence)

_calculator(
    "mttf",
    "MTTF, failure rate and L10 life under a constant rate.",
    "--time 1700 --failures 3",
    _count("--failures", "The number of failures."),
    _number("--time", "The total time on test, over all units."),
    _count("--units", "With --duration, in place of --time."),
    _number("--duration", "How long the test ran."),
    _number(
        "--failure-time-sum", "The failure times added up, where failed units were not replaced."
    ),
    choice("--stop", Stop, "What ended the test.", "time"),
    flag(
        "--unknown-times",
        "Failed units were not replaced, and their times are unknown (exact binomial).",
    ),
    flag("--narrow", "Use the narrower handbook convention for the upper bound."),
    _bounds,
)
_calculator(
    "static",
    "The reliability of a pass-or-fail item.",
    "--trials 20 --failures 1 --confidence 90",
    _count("--trials", "The number of trials.", required=True),
    _count("--failures", "The number that failed.", required=True),
    _bounds,
)
_calculator(
    "ranks",
    "Median ranks and their bounds.",
    "--units 10 --confidence 90",
    _count("--units", "The size of the sample.", required=True),
    confidence,
)
_calculator(
    "failures",
    "The chance of more than so many failures.",
    "--units 100 --duration 100 --mttf 2000 --more-than 4",
    _count("--units", "The number running.", required=True),
    _number("--duration", "How long each runs.", required=True),
    _number("--mttf", "Their mean time to failure.", required=True),
    _count("--more-than", "Default: a table over the likely counts."),
)
_calculator(
    "plan",
    "The units or the time needed to demonstrate a reliability or an MTTF.",
    "--reliability 0.9 --confidence 90 --allowed 1",
    click.option("--reliability", type=LEVEL, help="The reliability to demonstrate."),
    _number("--mission", "The age that the reliability is for."),
    _number("--mttf", "The MTTF to demonstrate, instead."),
    _count("--allowed", "The failures allowed.", default=0, show_default=True),
    _count("--units", "The units to hand; the answer is then a duration."),
    _number("--duration", "The time to hand; the answer is then a number of units."),
    _number(
        "--shape", "The Weibull shape that trades time for units.", default=1.0, show_default=True
    ),
    confidence,
)
_calculator(
    "bayes",
    "Update a prior with a test, or apply Bayes' rule over sources.",
    "--shares 0.2,0.3,0.5 --defect-rates 0.1,0.1,0.2",
    click.option(
        "--gamma", type=NUMBERS, metavar="FAILURES,TIME", help="A prior on a rate; give --time too."
    ),
    click.option(
        "--beta",
        type=NUMBERS,
        metavar="PASSES,FAILURES",
        help="A prior on a reliability; give --trials too.",
    ),
    click.option("--shares", type=NUMBERS, help="Each source's share of the units."),
    click.option("--defect-rates", type=NUMBERS, help="Each source's chance of a defect."),
    _count("--failures", "Seen in the test.", default=0, show_default=True),
    _number("--time", "The total time on test."),
    _count("--trials", "The number of trials."),
    _bounds,
)


@calc.command("life-table")
@click.argument("file")
@_count(
    "--units",
    "At risk at the start. Default: the at_risk column, else all that the counts add up to.",
)
@click.option(
    "--decimal", metavar="point|comma", help="The decimal mark, where the file does not settle it."
)
@options(confidence, prints)
def life_table(**given: Any) -> "Result":
    """A life table from a file with the columns end (or year), failures and censored.

    \b
    fleetrel calc life-table seed/engine_counts.csv --units 200
    """
    from fleetrel.analyses.calc_life_table import life_table_from_counts

    return life_table_from_counts(**given)
