"""Advice and warnings on simulated fleets: python -m validation.assumptions [FLEETS].

Each fleet goes through an import and the public analyses, with their defaults.
"""

import io
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import get_args

import numpy as np

import fleetrel
from fleetrel import analyses
from fleetrel.diagnostics.warnings import Code
from validation import fleets

ACCOUNTS = ("unit", "mode", "minimal")
CODES = [code for code in get_args(Code) if code != "confounded"]
KINDS = {
    "A repair renews the unit": partial(fleets.repaired, account="unit"),
    "A repair renews the part": partial(fleets.repaired, account="mode"),
    "Minimal repair": partial(fleets.repaired, account="minimal"),
    "Stale meters": fleets.metered,
    "Warranty mileage": partial(fleets.metered, warranty=True),
    "Proof tests": fleets.proof_tested,
    "Nevada charts": fleets.nevada,
}
SHOWN_BY = {
    "as-of": analyses.rate,
    "unknown-mode": analyses.modes,
    "thin-risk-set": analyses.survival,
    "misfit": analyses.fit,
    "coarse-table": analyses.life_table,
}


@contextmanager
def loaded(made):
    with (
        tempfile.TemporaryDirectory() as folder,
        fleetrel.open(f"{folder}/f.db", create=True) as store,
    ):
        fleet = store.create_fleet("x", **made.settings)
        analyses.import_file(fleet, io.StringIO(made.text))
        yield fleet


def codes(result) -> set[str]:
    """Without the warning that records are old, which depends on today's date."""
    return {w["code"] for w in result.warnings if not w["text"].startswith("The records end")}


def false_alarms(fleet, **selection) -> set[str]:
    """From the describing commands, on a fleet that meets their assumptions."""
    raised = codes(analyses.fit(fleet, per_mode=True, **selection))
    raised |= codes(analyses.survival(fleet, method="turnbull", **selection))
    return raised | codes(analyses.life_table(fleet, found="midpoint", **selection))


def one_fleet(kind: str, seed: int) -> dict:
    made = KINDS[kind](np.random.default_rng([seed, list(KINDS).index(kind)]))
    asked, found = {"confidence": 0.9, **made.selection}, {}
    with loaded(made) as fleet:
        year = analyses.forecast(fleet, horizon="12months", as_of=fleets.END, **asked).summary
        policy = analyses.replace(fleet, mode="wear", planned_cost=1, failure_cost=8, **asked)
        found["forecast", kind] = year["lower"] <= made.next_year <= year["upper"]
        found["shape", kind] = (
            policy.summary["shape_lower"] <= made.shape <= policy.summary["shape_upper"]
        )
        fit = partial(analyses.fit, fleet, mode="wear", **made.selection)
        selection = dict(made.selection)
        if made.settings.get("repairable"):
            truth = selection["renewal"] = KINDS[kind].keywords["account"]
            found["auto", kind] = policy.query["renewal"] == truth
            wrong = [account for account in ACCOUNTS if account != truth][seed % 2]
            found["due", "renewal", kind] = "renewal" in codes(fit(renewal=wrong))
        elif made.twin:
            found["due", "stale-meter", kind] = "stale-meter" in codes(fit())
        elif kind == "Proof tests":
            found["due", "unseen", kind] = "unseen" in codes(fit(censor="as-of"))
        if made.twin is None:
            raised = false_alarms(fleet, **selection)
    if made.twin:
        with loaded(made.twin) as fleet:
            raised = false_alarms(fleet, **selection)
    return found | {("undue", code, kind): code in raised for code in CODES}


def other_faults(seed: int) -> dict:
    """The warnings that none of those kinds calls for."""
    random, found = np.random.default_rng([seed, len(KINDS)]), {}
    for code, analysis in SHOWN_BY.items():
        made = fleets.plain(random, code)
        with loaded(made) as fleet:
            found["due", code, "Made with that fault"] = code in codes(
                analysis(fleet, **made.selection)
            )
    with loaded(fleets.proof_tested(random, hidden=False, lapsed=0.4)) as fleet:
        found["due", "unseen", "Lapsed checks"] = "unseen" in codes(analyses.rate(fleet))
    for kind, made in (
        ("Not repaired", fleets.plain(random)),
        ("Regular checks", fleets.proof_tested(random, hidden=False)),
    ):
        with loaded(made) as fleet:
            raised = false_alarms(fleet)
        found |= {("undue", code, kind): code in raised for code in CODES}
    return found


def report(shares: dict) -> bool:
    print(
        "| Fleets | `forecast` held | `replace`'s shape held | `auto` was right |\n| --- | --- | "
        "--- | --- |"
    )
    for kind in KINDS:
        cells = (shares.get((what, kind)) for what in ("forecast", "shape", "auto"))
        print(f"| {kind} | " + " | ".join("" if c is None else f"{c:.1%}" for c in cells) + " |")
    print(
        "\n| Warning | Fires when it should | When it should not, on the worst kind |\n| --- | "
        "--- | --- |"
    )
    for code in CODES:
        due, undue = (
            {key[2]: v for key, v in shares.items() if key[:2] == (when, code)}
            for when in ("due", "undue")
        )
        worst = max(undue, key=undue.get)
        where = f" ({worst})" * bool(undue[worst])
        print(f"| `{code}` | {min(due.values()):.1%} | {undue[worst]:.1%}{where} |")
    least = {"forecast": 0.85, "shape": 0.85, "auto": 0.9, "due": 0.9}
    return all(v <= 0.05 if key[0] == "undue" else v >= least[key[0]] for key, v in shares.items())


def main(runs: int) -> bool:
    outcomes = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        jobs = [pool.submit(one_fleet, kind, seed) for kind in KINDS for seed in range(runs)]
        jobs += [pool.submit(other_faults, seed) for seed in range(runs)]
        for job in jobs:
            for key, value in job.result().items():
                outcomes[key].append(value)
    return report({key: float(np.mean(values)) for key, values in outcomes.items()})


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if len(sys.argv) > 1 else 200))
