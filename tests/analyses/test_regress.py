"""`regress`."""

from pathlib import Path

import numpy as np
import pytest

from tests.helpers import DATA, column, notes, one, said, shown, warned


def table(ages, failed=None, **tags):
    """As a file in the `lives` layout."""
    failed = np.ones(len(ages), bool) if failed is None else failed
    rows = zip(np.round(ages, 3), np.where(failed, "wear", ""), *tags.values(), strict=True)
    header = ",".join(["age", "mode", *(f"tag:{name}" for name in tags)])
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.fixture
def load(cli):
    return lambda *columns, **tags: cli.load("x", table(*columns, **tags), "--clock meter")


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.skipif(
    not (DATA.parent / "cases").is_dir(), reason="no simulated cases beside the data"
)
def test_a_supplier_that_serves_the_harsher_site_has_the_figures_of_r(cli):
    cli.load("x", (DATA.parent / "cases" / "confounded.csv").read_text("utf-8"))
    result = cli("regress x --as-of 2025-12-31")
    assert one(result, "coef std_error", level="B") == shown(".12818 .13587")
    assert one(result, "coef std_error", level="mild") == shown("-1.30770 .14868")
    within = cli("compare x --by supplier --within site --as-of 2025-12-31")
    assert one(within, "statistic", test="logrank", mode="all") == shown(".9484")


def test_a_supplier_is_not_blamed_for_its_site(cli, load, random):
    harsh = np.arange(400) % 2
    supplier = np.where(random.random(400) < 0.15 + 0.7 * harsh, "B", "A")
    load(
        random.exponential(100, 400) / 4**harsh,
        site=np.array(["mild", "harsh"])[harsh],
        supplier=supplier,
    )
    result = cli("regress x")
    assert list(result["rows"][0])[:9] == [
        "mode",
        "term",
        "level",
        "coef",
        "std_error",
        "ratio",
        "lower",
        "upper",
        "p_value",
    ]
    for level, truth in (("mild", 0.25), ("B", 1)):
        lower, upper = one(result, "lower upper", level=level)
        assert lower < truth < upper
    assert result["findings"][0].startswith("site harsh fails ")
    assert "differ by supplier alone, but not with site allowed for" in said(result)
    assert "Not allowed for: site" in notes(cli("regress x --on supplier"))
    assert "no clear difference by supplier" in said(cli("regress x --within site"))


def test_a_number_is_told_of_in_a_round_step_and_text_is_refused(cli, load, random):
    rpm = random.integers(1000, 4000, 300)
    load(
        random.exponential(1e4, 300) * 2 ** (-rpm / 1000), rpm=["", *rpm[1:]], kind=["a", "1"] * 150
    )
    result = cli("regress x --numeric rpm")
    lower, upper = one(result, "lower upper", level=None)
    assert lower < 2**0.001 < upper
    assert said(result).startswith("A unit with 1,000 more rpm fails 2")
    assert "1 life with no rpm left out" in notes(result)
    assert "rpm is left out: it has 2" in notes(cli("regress x"))
    assert "--numeric" in cli.refused("regress x --on rpm")
    assert "the value 'a' is not a plain number" in cli.refused("regress x --numeric kind")


def test_a_curve_or_a_stray_value_is_no_straight_line(cli, load, random):
    heat = random.integers(-20, 21, 400)
    ages = random.exponential(100, 400) * np.exp(-((heat / 12) ** 2))
    load(ages, heat=heat, size=[-9999, *np.abs(heat[1:])], square=heat**2)
    for tag in ("heat", "size"):
        result = cli(f"regress x --numeric {tag}")
        assert (warned(result), "no clear" in said(result)) == (["misfit"], False)
    assert warned(cli("regress x --numeric square")) == []


def test_tags_that_say_the_same_or_nearly_are_not_told_apart(cli, load, random):
    side = np.arange(200) % 2
    near = np.where(np.arange(200) < 2, 1 - side, side)
    load(random.exponential(100, 200) / 3**side, a=side, b=side, c=near)
    same = cli("regress x --on a --on b")
    assert (column(same, "term"), warned(same)) == (["a"], ["confounded"])
    assert "b follows from a" in notes(same)
    assert "too closely to tell which" in said(cli("regress x --on a --on c"))


def test_a_level_with_no_failures_has_a_bound_and_untagged_lives_stay_in(cli, load):
    lots = ["a"] * 20 + ["b"] * 20 + [""] * 5
    load([*range(1, 21), *[30] * 20, *range(3, 8)], np.array(lots) != "b", lot=lots)
    result = cli("regress x --plot forest.svg")
    assert one(result, "coef ratio lower failures", level="b") == [None, None, 0, 0]
    assert "lot a fails at least" in said(result)
    assert one(result, "failures", level="(untagged)") == 5
    assert ">(untagged)<" in Path("forest.svg").read_text("utf-8")
    assert column(cli("regress x --reference lot=B"), "reference") == ["b", "b"]


def test_hazards_that_cross_get_a_warning_and_no_verdict(cli, load, random):
    ages = [*100 * random.weibull(0.6, 300), *70 * random.weibull(2.5, 300)]
    load(ages, lot=["a"] * 300 + ["b"] * 300)
    result = cli("regress x")
    assert warned(result) == ["misfit"]
    assert "not proportional" in notes(result)
    assert "times as often" not in said(result)
    assert "times as long" not in said(cli("regress x --model weibull"))


def test_a_tag_that_changes_counts_from_then_on(each_cli):
    """a fails at 20 days, when it is hot with b, and c is cold; c fails at 30 beside b. The
    likelihood is r/(2r + 1) × 1/(r + 1), which is greatest at r = 1/√2."""
    rows = "a,install,2024-01-01,cold\na,tag,2024-01-11,hot\na,failure,2024-01-21,\n"
    rows += "b,install,2024-01-01,hot\nc,install,2024-01-01,cold\nc,failure,2024-01-31,"
    each_cli.load("x", f"unit,event,at,tag:site\n{rows}")
    assert one(each_cli("regress x"), "ratio") == pytest.approx(0.5**0.5)
    assert "late entry" in each_cli.refused("regress x --model fine-gray")


def test_a_few_bad_units_do_not_make_their_site_bad(cli, random):
    rows = ["unit,event,meter,tag:site"]
    for unit in range(40):
        failures = np.sort(random.choice(9999, 60 if unit in (0, 2) else 3, replace=False)) + 1
        rows += [f"u{unit},install,0,s{unit % 2}", *(f"u{unit},failure,{m}," for m in failures)]
        rows.append(f"u{unit},check,10000,")
    cli.load("x", "\n".join(rows), "--clock meter --repairable")
    line = "x --renewal minimal"
    assert one(cli(f"compare {line} --by site"), "p_value", test="logrank", mode="all") < 1e-6
    assert cli(f"regress {line}")["summary"]["tests"][0]["p_value"] > 0.05


def test_found_failures_need_a_life_model(cli, random):
    ends = np.ceil(random.weibull(2, 200) * (3 + 3 * (np.arange(200) % 2))) * 10
    rows = (f"{end},{end - 10},wear,{i % 2}" for i, end in enumerate(ends))
    cli.load("x", "\n".join(["age,after,mode,tag:lot", *rows]), "--clock meter")
    assert "--model weibull" in cli.refused("regress x")
    result = cli("regress x --model weibull")
    lower, upper = one(result, "lower upper")
    assert lower < 2 < upper
    assert said(result).startswith(f"lot 1 lasts {one(result, 'ratio'):.2g} times as long as lot 0")


@pytest.mark.parametrize(
    ("options", "code", "reason"),
    [
        ("--on batch --within batch", 2, "only one of"),
        ("--reference batch=9", 1, "Known values: 0, 1"),
        ("--numeric batch --reference batch=0", 2, "not among the --on tags"),
        ("--where batch=0", 1, "no tag to regress on"),
        ("--model fine-gray --renewal minimal", 1, "do not compete"),
    ],
)
def test_a_question_that_has_no_answer_says_why(repaired, options, code, reason):
    assert reason in repaired.refused(f"regress x {options}", code=code)
