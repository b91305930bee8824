"""Mean cumulative failures and their trend."""

import numpy as np
import pytest

from tests.helpers import column, one


def test_mean_cumulative_failures_with_late_entry_agree_with_a_slow_twin(cli):
    random, units, rows = np.random.default_rng(2), [], ["unit,event,meter,age,mode"]
    for unit in range(12):
        entry = int(random.integers(6)) * (unit % 2)
        end = entry + int(random.integers(3, 12))
        repairs = [
            (int(random.integers(entry + 1, end + 1)), random.choice(["a", "b"]))
            for _ in range(random.poisson(2))
        ]
        units.append((entry, end, repairs))
        rows += [f"{unit},install,{entry},{entry},", f"{unit},check,{end},,"]
        rows += [f"{unit},failure,{age},,{mode}" for age, mode in repairs]
    cli.load("x", "\n".join(rows), "--clock meter --repairable")
    result = cli("repairs x --per-mode")
    for mode in ("all", "a"):
        mean, residuals = 0, np.zeros(12)
        for age in column(result, "age", mode=mode):
            watched = np.array([entry < age <= end for entry, end, _ in units])
            failing = np.array(
                [sum(t == age and mode in ("all", m) for t, m in own) for *_, own in units]
            )
            step = failing.sum() / watched.sum()
            mean, residuals = mean + step, residuals + watched * (failing - step) / watched.sum()
            expected = [watched.sum(), mean, np.sqrt(residuals @ residuals)]
            assert one(result, "at_risk mcf std_error", mode=mode, age=age) == pytest.approx(
                expected
            )


def test_one_system_gives_the_closed_forms_of_laplace_and_crow(cli):
    ages, end = np.array([40, 65, 80, 88, 93, 97, 99]), 100
    rows = "".join(f"a,failure,{age}\n" for age in ages)
    cli.load(
        "x", f"unit,event,meter\na,install,0\n{rows}a,check,{end}", "--clock meter --repairable"
    )
    summary, shape = cli("repairs x")["summary"], 7 / np.log(end / ages).sum()
    assert summary["laplace"] == pytest.approx((ages.mean() - end / 2) / (end / np.sqrt(12 * 7)))
    assert [summary["shape"], summary["lambda"]] == pytest.approx([shape, 7 / end**shape])
    assert summary["trend"] == "rising"
