"""Failures that are found at checks."""

import numpy as np
import pytest
from scipy import integrate, optimize

from tests.helpers import column, estimates, notes, one, said, shown, warned
from validation import fleets
from validation.fleets import HEADER, line

TWO_MODES = "after,age,status,mode,count\n0,100,F,crack,10\n0,100,F,leak,30\n100,200,F,crack,15\n"
TWO_MODES += "100,200,F,leak,25\n,200,S,,20"


def test_running_units_count_only_to_their_last_check(cli, simulated):
    made = simulated(fleets.proof_tested, units=500)
    fitted = cli("fit x --mode wear --confidence 99")
    assert (fitted["query"]["censor"], warned(fitted)) == ("last-seen", [])
    lower, upper = one(fitted, "lower upper", quantity="shape")
    assert lower < made.shape < upper
    running = np.array(column(cli("sample x --time-unit days"), "age", running=True))
    assert not (running % 365).any()
    obeyed = cli("fit x --mode wear --censor as-of")
    assert (warned(obeyed), obeyed["summary"]["pattern"]) == (["unseen"], None)
    year = cli("forecast x --horizon 1 --confidence 99")["summary"]
    assert year["lower"] <= made.next_year <= year["upper"]


@pytest.mark.parametrize(
    ("settings", "due"),
    [("", [0, 16, 32, 80 * 0.56]), ("--repairable", [0, 20, 40, 60])],
)
def test_a_forecast_counts_what_the_checks_that_fall_due_will_find(cli, settings, due):
    """Tests come every 1,000 days. Half of the units are due in 100 days, and half in 900. A test
    finds one in five failed."""
    rows = [line(unit, "install", -1900 + 800 * (unit % 2)) for unit in range(200)]
    for unit in range(200):
        kind = ("failure", "", "m", "yes") if unit < 40 else ("check",)
        rows.append(line(unit, kind[0], -900 + 800 * (unit % 2), *kind[1:]))
    cli.load("x", "\n".join([HEADER, *rows]), settings)
    for horizon, found in zip((50, 365, 1000, 1200), due, strict=True):
        ahead = cli(f"forecast x --as-of 2025-12-31 --shape 1 --horizon {horizon}")
        assert ahead["summary"]["expected"] == pytest.approx(found)
        assert ahead["summary"]["lower"] <= found <= ahead["summary"]["upper"] <= 2 * found


@pytest.mark.parametrize(("lapsed", "codes"), [(0, []), (0.4, ["unseen"])])
def test_units_whose_regular_checks_stop_are_pointed_out(cli, simulated, lapsed, codes):
    simulated(fleets.proof_tested, hidden=False, lapsed=lapsed, units=200)
    result = cli("rate x")
    assert (result["query"]["censor"], warned(result)) == ("as-of", codes)


def test_modes_found_together_are_fitted_together(cli):
    """Four parameters for four cells: the fit gives back the shares that were seen."""
    cli.load("x", TWO_MODES, "--clock meter")
    fits = cli("fit x --per-mode --ages 200")
    crack, leak = (estimates(fits, "shape scale", mode=mode) for mode in ("crack", "leak"))
    assert crack + leak == shown("2.068 266.3 1.479 192.7")
    assert one(fits, "estimate", mode="all", quantity="reliability") == shown(".200")
    assert estimates(cli("fit x --mode crack"), "shape scale") == pytest.approx(crack)
    ranked = cli("modes x --ages 100,200")
    assert column(ranked, "incidence") == shown(".3000 .5500 .1000 .2500")
    assert one(ranked, "std_error", mode="leak", age=200) == pytest.approx(
        (0.55 * 0.45 / 100) ** 0.5, rel=1e-3
    )
    hazard = sum((300 / scale) ** shape - (200 / scale) ** shape for shape, scale in (crack, leak))
    assert cli("forecast x --horizon 100")["summary"]["expected"] == pytest.approx(
        20 * -np.expm1(-hazard)
    )


def test_the_joint_fit_is_the_maximum_that_a_plain_search_finds(cli):
    rows = [(0, 0, 4, "a", 6), (0, 3, 9, "a", 9), (0, None, 7, "a", 2), (2, 2, 6, "b", 7)]
    rows += [(0, 5, 12, "b", 8), (0, None, 1, "b", 1), (1, None, 10, "", 14)]
    text = "\n".join(",".join("" if cell is None else str(cell) for cell in row) for row in rows)
    cli.load("x", f"entry,after,age,mode,count\n{text}", "--clock meter")

    def cost(x):
        modes = dict(zip("ab", np.exp(x).reshape(2, 2), strict=True))

        def chance(t, mode=None):
            shape, scale = modes.get(mode, (1, 1))
            lasting = np.exp(-sum((t / s) ** b for b, s in modes.values()))
            return lasting * shape / scale * (t / scale) ** (shape - 1)

        each = [
            (chance(age, mode) if after is None else integrate.quad(chance, after, age, mode)[0])
            / chance(entry)
            for entry, after, age, mode, _ in rows
        ]
        return -np.log(each) @ [row[-1] for row in rows]

    best, fits = optimize.minimize(cost, [0, 2.5, 0, 2.5]), cli("fit x --per-mode")
    found = estimates(fits, "shape scale", mode="a") + estimates(
        fits, "shape scale loglik", mode="b"
    )
    assert found == pytest.approx([*np.exp(best.x), -best.fun], rel=1e-4)


@pytest.mark.parametrize("command", ["modes", "survival", "rate", "compare --by lot", "life-table"])
def test_one_narrow_interval_among_many_exact_ages_stops_nothing(cli, command):
    rows = [f",{100 + 7 * i},F,{i % 2}" for i in range(60)]
    cli.load("x", "\n".join(["after,age,status,tag:lot", "290,311,F,0", *rows]), "--clock meter")
    result = cli(f"{command} x")
    assert (result["query"]["found"], result["summary"]["failures"]) == ("midpoint", 61)
    assert "1 found failure placed mid-interval" in notes(result)


def test_wide_intervals_are_placed_only_when_asked(cli):
    cli.load("x", TWO_MODES, "--clock meter")
    assert "--found midpoint" in cli.refused("rate x")
    assert one(cli("rate x --found midpoint"), "exposure") == 40 * 50 + 40 * 150 + 20 * 200
    assert column(cli("survival x --found midpoint"), "age") == [50, 150]


def test_a_turnbull_curve_that_collapses_offers_where_to_start(cli):
    rows = "entry,after,age,status\n0,0,5,F\n2,,6,F\n2,,7,F\n2,,8,S\n2,,9,S"
    cli.load("x", rows, "--clock meter")
    collapsed = cli("survival x --method turnbull")
    assert warned(collapsed) == ["thin-risk-set"]
    assert "--given 2" in collapsed["warnings"][0]["text"]
    mended = cli("survival x --method turnbull --given 2")
    assert (column(mended, "reliability"), warned(mended)) == (pytest.approx([0.75, 0.5]), [])
    assert said(mended).startswith("Of units that reach 2 hours")
