"""help() and an editor are enough to use every public name."""

import doctest
import inspect
import re
from typing import Literal, get_args, get_origin

import pytest

import fleetrel
from fleetrel import analyses, errors, estimators
from fleetrel.operations import demo

SAMPLE = fleetrel.Sample([1, 2, 4], modes=["a", "a", None])
GIVEN_BY_ESTIMATORS = {
    estimators.kaplan_meier(SAMPLE).__class__: "at quantile restricted_mean",
    estimators.cumulative_incidence(SAMPLE)["a"].__class__: "at",
    estimators.fit(SAMPLE).__class__: "estimate reliability hazard cumulative_hazard quantile",
}


def public():
    for module in (fleetrel, analyses, estimators):
        for name in module.__all__:
            thing = getattr(module, name)
            yield f"{module.__name__}.{name}", thing
            if inspect.isclass(thing):
                own = (member for member in vars(thing) if not member.startswith("_"))
                members = {member: getattr(thing, member) for member in own}
                for member, value in members.items():
                    if inspect.isroutine(value) or isinstance(value, property):
                        yield f"{name}.{member}", value
    for kind, members in GIVEN_BY_ESTIMATORS.items():
        yield from ((f"{kind.__name__}.{name}", getattr(kind, name)) for name in members.split())


PUBLIC = dict(public())
WITH_EXAMPLES = {name: thing for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")}


def described(thing):
    _, _, section = inspect.getdoc(thing).partition("Parameters\n----------\n")
    lines = re.findall(r"(?m)^\S.*", section.partition("\nExamples\n")[0])
    return {name.strip("*") for line in lines for name in line.split(", ")}


def test_every_public_name_describes_exactly_its_parameters():
    for name, thing in PUBLIC.items():
        assert thing.__doc__, name
        if inspect.isroutine(thing) or thing in (fleetrel.Sample, fleetrel.Result):
            assert described(thing) == set(inspect.signature(thing).parameters) - {"self"}, name
    assert described(fleetrel.Selection) == set(fleetrel.Selection.__annotations__)


def test_the_main_names_have_examples():
    main = "open Fleet Sample Result analyses.survival analyses.fit analyses.import_file"
    assert {f"fleetrel.{name}" for name in main.split()} <= WITH_EXAMPLES.keys()


@pytest.mark.parametrize("name", ["fleetrel", *WITH_EXAMPLES])
def test_an_example_runs_by_itself(name):
    text = inspect.getdoc(WITH_EXAMPLES.get(name, fleetrel))
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    )
    assert outcome.attempted
    assert not outcome.failed


def test_each_choice_is_a_literal_with_the_commands_words():
    from fleetrel.cli import main

    def literals(annotation):
        if get_origin(annotation) is Literal:
            return list(get_args(annotation))
        return [word for part in get_args(annotation) for word in literals(part)]

    checked = 0
    for name in analyses.__all__:
        parameters = inspect.signature(getattr(analyses, name)).parameters
        for option in main.commands[name.removesuffix("_file").replace("_", "-")].params:
            if option.name in parameters and hasattr(option.type, "choices"):
                assert literals(parameters[option.name].annotation) == list(option.type.choices)
                checked += 1
    assert checked > 30
    assert list(get_args(demo.DemoName)) == list(demo.FLEETS)


def test_the_selection_is_spelt_out_and_a_misspelt_keyword_is_refused(pumps):
    for function in (analyses.survival, analyses.report, pumps.sample):
        assert set(fleetrel.Selection.__annotations__) <= set(
            inspect.signature(function).parameters
        )
    with pytest.raises(TypeError, match="unexpected keyword argument 'asof'"):
        analyses.survival(pumps, asof="2020-01-01")


def test_every_error_class_is_exported_and_names_can_be_completed():
    kinds = {
        name
        for name, kind in vars(errors).items()
        if inspect.isclass(kind) and issubclass(kind, Exception)
    }
    assert kinds <= set(fleetrel.__all__)
    assert {"Result", "analyses", "open"} <= set(dir(fleetrel))
    assert "survival" in dir(analyses)
