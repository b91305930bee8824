"""Public fleets, against their authors' figures and those of R and SciPy."""

import csv

import pytest

from tests.helpers import (
    DATA,
    SERVERS_WHEN_THOROUGH,
    column,
    estimates,
    needs_data,
    one,
    said,
    shown,
)

pytestmark = needs_data
TITAN = "titan --as-of 2019-08-02T00:07:33Z --time-unit years"
OLD = f"{TITAN} --where batch=old"


def load_titan(cli):
    cli("fleet create titan")
    added = cli("import titan --tag batch --tag cage", DATA / "titan" / "events.csv")
    assert added["summary"]["added"] == 53_729


@SERVERS_WHEN_THOROUGH
def test_titan_lives_and_curves(each_cli):
    cli = each_cli
    load_titan(cli)
    with open(DATA / "titan" / "lives.csv") as file:
        key = {r["unit"]: (float(r["seconds"]), r["mode"] or None) for r in csv.DictReader(file)}
    rows = cli(f"sample {TITAN} --time-unit seconds")["rows"]
    assert len(rows) == 30_207
    assert {row["unit"]: (row["age"], row["mode"]) for row in rows} == key

    rates = cli(f"rate {TITAN} --per-mode")
    assert column(rates, "failures") == [3696, 1393, 5089]
    assert one(rates, "exposure", mode="all") == shown("100818.31")
    assert sum(column(cli(f"rate {TITAN} --per quarter"), "exposure")) == shown("100818.31")
    cages = cli(f"survival {OLD} --by cage --ages 1")["summary"]["groups"]
    assert [(c["lives"], c["failures"]) for c in cages] == [
        (6240, 1107),
        (6275, 1746),
        (6322, 2174),
    ]

    for mode, expected in {
        "all": ".876340 .676634 .668412 .684704",
        "DBE": ".915933 .752646 .744679 .760406",
        # R gives .899008 unless timefix=FALSE stops it from merging ages a second apart.
        "OTB": ".956774 .8990075 .893493 .904252",
    }.items():
        curve = cli(f"survival {OLD} --mode {mode} --ages 3,5")
        assert column(curve, "at_risk") == [13_629, 6_669]
        assert column(curve, "reliability") + one(curve, "lower upper", age=5) == shown(expected)

    modes = cli(f"modes {OLD} --ages 3,5")
    assert one(modes, "incidence std_error net_unreliability", mode="DBE", age=5) == shown(
        ".232353 .003757 .247354"
    )
    assert one(modes, "incidence std_error reliability_without", mode="OTB", age=5) == shown(
        ".091012 .002440 .752646"
    )

    table = cli(f"life-table {OLD}")
    assert column(table, "failures") == [17, 153, 2063, 1352, 955, 487]
    assert column(table, "censored") == [33, 66, 2872, 3635, 1022, 6182]
    assert column(table, "reliability") == shown(".999097 .990946 .871618 .771882 .681268 .588541")


def test_titan_fits_and_tests(cli):
    load_titan(cli)
    assert estimates(cli(f"fit {OLD}"), "shape scale") == shown("2.63812 7.10781")
    fits = cli(f"fit {OLD} --per-mode")
    assert estimates(fits, "shape scale", mode="DBE") == shown("2.79389 7.79948")
    assert estimates(fits, "shape scale", mode="OTB") == shown("2.29040 13.2985")
    # By luck the total holds, while DBE failures come at seven times the forecast.
    backtest = cli.text(
        "forecast titan --where batch=old --backtest 2015-12-31 --horizon 1year --model weibull"
    )
    assert "Do not rely" in " ".join(backtest.split())
    tests = cli(f"compare {OLD} --by cage")
    assert one(tests, "statistic", test="logrank", mode="all") == shown("3625.37")
    assert column(tests, "statistic", test="gray") == shown("2118.87 759.94")
    assert set(column(tests, "df")) == {2}


def test_titan_gives_up_its_story(cli, review):
    load_titan(cli)
    cox = cli(f"regress {TITAN} --per-mode")
    assert column(cox, "coef") == shown("2.26464 1.10616 2.29008 3.02970 1.14357 2.24809")
    assert column(cox, "std_error") == shown(".14422 .04436 .04901 .30546 .08036 .08087")
    assert said(cox).startswith("cage 2 fails by DBE 9.9 times as often as cage 0, batch allowed")
    lives = cli(f"regress {OLD} --mode DBE --model weibull")
    assert column(lives, "coef") + column(lives, "std_error") == shown(
        "-.2988865 -.641339 .011706 .011421"
    )
    assert lives["summary"]["shape"] == shown("3.85019")
    within = cli(f"compare {TITAN} --by cage --within batch")
    assert one(within, "statistic", test="logrank", mode="all") == shown("3595.47")

    assert not cli("watch titan --per month --as-of 2015-03-31")["rows"]
    onset = cli("watch titan --per month --as-of 2015-09-30")
    assert "rise" in column(onset, "kind")
    assert onset["summary"]["failures"] < 50
    assert all(
        f"{level} fails by DBE" in said(report)
        for report in [review(TITAN)]
        for level in ("batch old", "cage 2")
    )


def test_titan_is_forecast_well_after_its_peak_where_a_weibull_is_three_times_too_high(cli):
    load_titan(cli)
    for origin, actual in (("2016-12-31", 1276), ("2017-12-31", 833)):
        summary = cli(f"forecast titan --backtest {origin} --horizon 12months")["summary"]
        assert summary["lower"] < summary["actual"] == actual < summary["upper"]
        assert summary["expected"] == pytest.approx(actual, rel=0.35)


@SERVERS_WHEN_THOROUGH
def test_backblaze(each_cli):
    cli = each_cli
    cli("fleet create disks")
    columns = "--map installed=min_date --map failed=first_fail --map removed=max_date --tag model"
    cli(f"import disks {columns}", DATA / "backblaze" / "drives_2013.csv")
    assert one(cli("rate disks"), "failures exposure") == [724, 6_388_564]
    curve = cli("survival disks --ages 0,30,180")
    assert column(curve, "reliability") == shown(".999794 .995249 .983484")
    assert column(curve, "failures")[0] == 6
    model = cli("rate disks --where model=ST4000DM000")["summary"]
    assert (model["lives"], model["failures"], model["exposure"]) == (5_525, 48, 489_811)


@SERVERS_WHEN_THOROUGH
def test_kitchener_from_its_three_exports(each_cli):
    cli, folder = each_cli, DATA / "kitchener"
    cli("fleet create mains --repairable --observed-from 1997-01-01")
    mains = cli(
        "import mains --map unit=WATMAINID --tag MATERIAL --rejects a.csv", folder / "mains.csv"
    )
    assert one(mains, "added rejected") == [15_903 - 135, 135]
    breaks = (
        "import mains --set event=failure --map id=WATBREAKINCIDENTID --map mode=BREAK_NATURE "
        "--only 'STATUS=REPAIR COMPLETED' --rejects b.csv"
    )
    first = cli(breaks, folder / "breaks_earlier.csv")["summary"]
    assert first["added"] == 1_958
    assert first["rejected_by_cause"] == {
        "unit never installed": 432,
        "before the unit's install": 331,
    }
    assert one(cli(breaks, folder / "breaks.csv"), "added duplicates") == [14, 1_958]
    window = "mains --as-of 2021-12-31 --time-unit years"
    assert one(cli(f"rate {window}"), "failures exposure") == shown("1878 280492.39")
    yearly = cli(f"rate {window} --per year")
    assert [sum(column(yearly, name)) for name in ("failures", "exposure")] == shown(
        "1878 280492.39"
    )


@pytest.fixture
def lives(cli):
    def load(name, settings="", options=""):
        cli(f"fleet create x --clock meter {settings}")
        cli(f"import x {options}", DATA / "lives" / f"{name}.csv")
        return cli

    return load


@pytest.mark.parametrize(
    ("name", "options", "quantities", "expected"),
    [
        ("shockabsorber", "", "shape scale", "3.16047 27718.7"),
        ("shockabsorber", "--mode Mode1", "shape scale", "3.38395 31205.8"),
        ("shockabsorber", "--mode Mode2", "shape scale", "2.82221 40865.9"),
        ("shockabsorber", "--dist lognormal", "mu sigma", "10.14477 .530068"),
        ("deviceg", "--mode Surge", "shape scale", ".670993 449.469"),
        ("deviceg", "--mode Wearout", "shape scale", "4.33728 340.384"),
        ("bearingcage", "", "shape scale loglik b10", "2.035319 11792.18 -76.4369 3903"),
        ("turbine", "--dist lognormal", "mu sigma loglik", "3.69991 .719886 -190.73155"),
        ("v7tube", "", "shape scale loglik", ".827822 29.2127 -221.5815"),
        ("electronics", "", "shape scale loglik", ".153745 6.19e21 -144.617"),
        ("power_transformer", "", "shape scale", "3.46597 81.443"),
    ],
)
def test_classic_fits_from_the_files_as_they_are(lives, name, options, quantities, expected):
    assert estimates(lives(name)(f"fit x {options}"), quantities) == shown(expected)


def test_shock_absorber_incidence(lives):
    result = lives("shockabsorber")("modes x --ages 20000")
    assert one(result, "incidence std_error", mode="Mode1") == shown(".149747 .070659")
    assert one(result, "incidence std_error", mode="Mode2") == shown(".066500 .045964")


def test_device_g_modes_in_series(lives):
    result = lives("deviceg")("fit x --per-mode --ages 100")
    assert one(result, "estimate", mode="all", quantity="reliability") == shown(".69093")


def test_bearing_cage_likelihood_bounds_and_forecast(lives):
    cli = lives("bearingcage")
    assert one(cli("fit x --bounds likelihood"), "lower upper", quantity="b10") == shown(
        "2094 22144"
    )
    assert one(cli("forecast x --horizon 300"), "expected", mode="all") == shown("5.058")


def test_v7_tubes_inspected_together_need_no_guessing(lives):
    cli = lives("v7tube")
    left = pytest.approx([79 / 188, 37 / 188, 20 / 188, 13 / 188])
    assert column(cli("survival x --method turnbull"), "reliability") == left
    assert column(cli("life-table x --edges 0,25,50,75,100"), "reliability") == left


@pytest.mark.parametrize("options", ["--assume-install 0", "--map age=days --map unit=engine"])
def test_valve_seats(lives, options):
    cli = lives("valveseat", "--repairable", f"--value replacement=failure {options}")
    result = cli("repairs x --ages 377,653")
    assert column(result, "mcf") == shown(".658537 1.542688")
    assert column(result, "std_error") == shown(".131842 .311656")
