"""Python callers are told of arguments, and the command line of options."""

import ast
import inspect
import io
import pickle
import re
from pathlib import Path

import pytest

import fleetrel
from fleetrel import FleetrelError, analyses, estimators
from fleetrel.python_wording import in_python
from tests.helpers import Cli

SOURCE = Path(fleetrel.__file__).parent
ONLY_FOR_COMMANDS = {"calc.py", "calc_life_table.py", "python_wording.py", "plots.py"}


def trees():
    for path in SOURCE.rglob("*.py"):
        if "cli" not in path.relative_to(SOURCE).parts and path.name not in ONLY_FOR_COMMANDS:
            yield path.name, ast.parse(path.read_text("utf-8"))


def messages(tree):
    """Each string but the docstrings, with 7 for whatever is filled in."""
    parts = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr):
            parts.add(node.value)
        elif isinstance(node, ast.JoinedStr):
            parts.update(node.values)
            yield "".join(v.value if isinstance(v, ast.Constant) else "7" for v in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in parts:
            yield node.value


def test_every_option_in_a_message_becomes_a_real_argument():
    functions = [
        getattr(module, name) for module in (analyses, estimators) for name in module.__all__
    ]
    functions += [fleetrel.open, fleetrel.Store.create_fleet, fleetrel.Fleet.install]
    arguments = {name for function in functions for name in inspect.signature(function).parameters}
    seen = 0
    for name, tree in trees():
        for message in messages(tree):
            if re.search(r"--[a-z]", message):
                told, seen = in_python(message), seen + 1
                assert not re.search(r"--[a-z]", told), (name, told)
                new = set(re.findall(r"(\w+)=", told)) - set(re.findall(r"(\w+)=", message))
                assert new <= arguments, (name, told)
    assert seen > 100


def test_an_error_goes_into_another_message_as_the_command_line_has_it():
    ours = {name for name in fleetrel.__all__ if name.endswith("Error")}
    for name, tree in trees():
        for handler in ast.walk(tree):
            if isinstance(handler, ast.ExceptHandler) and getattr(handler.type, "id", "") in ours:
                code = ast.unparse(handler)
                assert not re.search(rf"\{{{handler.name}\}}|str\({handler.name}\)", code), name


@pytest.mark.parametrize(
    ("given", "told"),
    [
        ("Use fit --per-mode, or rate --per year.", 'Use fit(per_mode=True), or rate(per="year").'),
        ("Leave out --as-of and --since.", "Leave out `as_of` and `since`."),
        ("--since 2020-01-01 is late.", 'since="2020-01-01" is late.'),
        ("Give --map at=COLUMN or --map id=", 'Give map={"at": COLUMN} or map={"id": ""}'),
        (
            "fleetrel log correct 'my pumps' 12 --at DATE --reason TEXT",
            "fleet.correct(12, at=DATE, reason=TEXT)",
        ),
        ("The unit's mode '--by x' is not P--by.", "The unit's mode '--by x' is not P--by."),
        ("Run: fleetrel db upgrade", "Run: fleetrel db upgrade"),
    ],
)
def test_options_become_arguments_and_users_text_stays(given, told):
    assert in_python(given) == told
    assert in_python(told) == told


def test_each_caller_gets_its_own_words(pumps):
    cli = Cli(pumps._database.path)
    with pytest.raises(FleetrelError) as caught:
        analyses.fit(pumps, dist="normal", shape=2)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert str(error) == '`shape` goes with dist="weibull".'
        assert error.message in cli.refused("fit pumps --dist normal --shape 2", code=2)
    result = analyses.forecast(pumps, horizon=30)
    assert "(see replace=True)" in " ".join(result.notes)
    assert "--" not in repr(result) + result._repr_html_()
    assert "(see --replace)" in " ".join(cli("forecast pumps --horizon 30")["notes"])


def test_a_refused_import_speaks_of_arguments(make):
    with pytest.raises(FleetrelError) as caught:
        analyses.import_file(make(), io.StringIO("unit,event,at\na,brk,2020-01-01"))
    assert "values={WORD: MEANING}" in str(caught.value)
    assert "With rejects=FILE" in str(caught.value)
