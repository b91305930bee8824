"""Compare random regressions with R's: python -m validation.regressions [CASES]."""

import sys
from dataclasses import dataclass

import numpy as np

from fleetrel import FleetrelError, Sample, estimators
from validation.verdicts import AGREE, WRONG, ask_r, print_verdicts, record, same

MODELS = ("cox", "weibull", "cox", "lognormal", "fine-gray")
PEERS = {"cox": "coxph", "weibull": "survreg", "lognormal": "survreg", "fine-gray": "crr"}


@dataclass
class Case:
    model: str
    within: bool
    shared: bool
    """Whether lives share units."""
    age: np.ndarray
    entry: np.ndarray
    after: np.ndarray
    mode: np.ndarray
    """0 censored, 1 the mode under study, 2 another."""
    lot: np.ndarray
    load: np.ndarray
    site: np.ndarray
    unit: np.ndarray

    def regress(self):
        covariates = {"lot": self.lot.astype(str), "load": self.load, "site": self.site}
        sample = Sample(
            self.age, modes=self.mode, entries=self.entry, after=self.after, covariates=covariates
        )
        return estimators.regress(
            sample.select(1),
            self.model,
            on=["lot", "load"],
            within="site" if self.within else None,
            units=self.unit if self.shared else None,
        )


def random_case(seed: int) -> Case:
    """Half have ties. Late entry, intervals, strata and shared units go where R takes them."""
    random, model = np.random.default_rng(seed), MODELS[seed % len(MODELS)]
    size, levels = int(10 ** random.uniform(1.4, 2.9)), int(random.integers(2, 6))
    lot, site = random.permutation(size) % levels, random.integers(3, size=size)
    load, shape = random.normal(50 + 2 * lot, 10), random.uniform(0.7, 3.5)
    risk = np.exp(random.normal(0, 0.7, levels)[lot] + 0.03 * (load - 50) + 0.3 * site)
    tied, awkward, within, shared = (random.random(4) < (0.5, 0.5, 0.4, 0.3)).tolist()
    entry = random.uniform(0, 0.7, size) * (
        random.random(size) < 0.6 * (awkward and model == "cox")
    )
    ends = [
        entry + random.uniform(0.1, 2, size),
        (entry**shape + random.standard_exponential(size) / risk) ** (1 / shape),
        entry + random.exponential(2, size),
    ]
    age, mode, after = np.min(ends, 0), np.argmin(ends, 0), np.full(size, np.nan)
    if tied:
        age, entry = np.ceil(age * 8) / 8, np.floor(entry * 8) / 8
    if awkward and PEERS[model] == "survreg":
        found = (mode == 1) & (random.random(size) < 0.7)
        after = np.where(found, np.ceil(age * 4 - 1) / 4, np.nan)
        age = np.where(found, after + 0.25, age)
    scale, units = 2.0 ** random.integers(12), random.integers(size // 3, size=size)
    within, shared = (each and model != "fine-gray" for each in (within, shared))
    ages = (age * scale, entry * scale, after * scale)
    return Case(model, within, shared, *ages, mode, lot, load, site, units)


def check(seed: int, case: Case, r: dict) -> None:
    name = f"Coefficients and errors, {case.model} | R `{PEERS[case.model]}`"
    try:
        ours = case.regress()
    except FleetrelError:
        record(name, "both refuse" if "trouble" in r else WRONG, seed)
        return
    coefs, errors = np.array([[each.coef, each.std_error] for each in ours.effects]).T
    if np.isnan(coefs).any() or ours.terms[0].reference != "0":
        ran_off = "trouble" in r or not np.abs(np.array(r["coef"], float)).max() < 2
        unfailed = len(set(case.lot[case.mode == 1])) < len(set(case.lot))
        verdict = (
            "a level has no failure" if unfailed else "a level's failures all come first or last"
        )
        record(name, f"{verdict}: fleetrel gives a bound, R runs off" if ran_off else WRONG, seed)
        return
    if "trouble" in r:
        record(name, f"R gives up: {r['trouble'][0]}", seed)
        return
    if "mended" in r and same([coefs, errors], [r["coef"], r["mended"]], 1e-4, 1e-5):
        record(
            name, "R's errors by unit have a wrong sign for intervals, and agree without it", seed
        )
        return
    pairs = {name: ([coefs, errors], [r["coef"], r["error"]])}
    if "tests" in r:
        pairs["Tests of whole terms | R's likelihood ratios"] = (
            [term.test.statistic for term in ours.terms],
            r["tests"],
        )
    if "proportional" in r:
        pairs["Proportional hazards | R `cox.zph`"] = (
            [term.proportional.statistic for term in ours.terms],
            r["proportional"],
        )
    for each, (mine, theirs) in pairs.items():
        record(each, AGREE if same(mine, theirs, 1e-4, 1e-5) else WRONG, seed)


def main(count: int) -> int:
    cases = [random_case(seed) for seed in range(count)]
    for seed, (case, r) in enumerate(zip(cases, ask_r("regressions.R", cases), strict=True)):
        check(seed, case, r)
    return print_verdicts()


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 300))
