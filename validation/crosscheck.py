"""Compare random samples with R, lifelines and SciPy: python -m validation.crosscheck [CASES]."""

import sys
import warnings

import lifelines
import numpy as np
from scipy import optimize, stats

from fleetrel import FleetrelError, estimators
from fleetrel.estimators.parametric.families import FAMILIES
from validation.samples import Case, random_case
from validation.verdicts import AGREE, WRONG, ask_r, print_verdicts, record, same


def check_curves(seed: int, case: Case, r: dict) -> None:
    sample = case.sample
    km, nelson = estimators.kaplan_meier(sample), estimators.nelson_aalen(sample)
    groups = [sample.subset(case.group == group) for group in range(3)]
    pairs = {
        "Kaplan-Meier, errors and bounds | R `survfit`": (
            [km.reliability, km.std_error, km.lower, km.upper],
            r["km"],
        ),
        "Nelson-Aalen and errors | R `survfit`": (
            [nelson.extras["cumulative_hazard"], nelson.std_error / nelson.reliability],
            r["nelson"],
        ),
        "Log-rank | R `survdiff`; `coxph` score with late entry": (
            estimators.logrank_test(groups).statistic,
            r.get("logrank"),
        ),
    }
    late = {"entry": case.entry} if sample.has_late_entry else {}
    if not late:
        pairs["Restricted mean and error | R `survfit`"] = (
            km.restricted_mean()[:2],
            r["restricted"],
        )
        censored = stats.CensoredData.right_censored(case.age, case.mode == 0)
        pairs["Kaplan-Meier | SciPy `ecdf`"] = (
            km.reliability,
            stats.ecdf(censored).sf.evaluate(km.ages),
        )
    if not late or km.reliability[:-1].all():  # lifelines refuses a curve that ends early
        theirs = lifelines.KaplanMeierFitter().fit(case.age, case.mode > 0, **late)
        pairs["Kaplan-Meier | lifelines"] = (
            km.reliability,
            theirs.survival_function_at_times(km.ages),
        )
    if first := estimators.cumulative_incidence(sample).get("1"):
        pairs["Incidence | R `survfit`"] = (first.incidence, r["incidence"])
        if not late:
            pairs["Incidence errors | R `survfit`"] = (
                first.std_error**2,
                np.square(r["incidence_error"]),
            )
            gray = estimators.gray_test([group.select(["1"]) for group in groups])
            pairs["Gray's test | R `cuminc`"] = (gray.statistic, r.get("gray"))
            if gray.df < 2 and r.get("gray") == [-1]:
                record("Gray's test | R `cuminc`", "R gives up on a singular variance", seed)
                del pairs["Gray's test | R `cuminc`"]
    for check, (ours, theirs) in pairs.items():
        record(
            check,
            "no answer from R" if theirs is None else AGREE if same(ours, theirs) else WRONG,
            seed,
        )


def plain_loglik(case: Case, dist: str, mu: float, sigma: float) -> float:
    """From SciPy's distributions, one kind of life at a time."""
    law, shapes = {
        "weibull": (stats.weibull_min, (1 / sigma, 0, np.exp(mu))),
        "exponential": (stats.expon, (0, np.exp(mu))),
        "lognormal": (stats.lognorm, (sigma, 0, np.exp(mu))),
        "loglogistic": (stats.fisk, (1 / sigma, 0, np.exp(mu))),
        "normal": (stats.norm, (mu, sigma)),
    }[dist]
    found, failed = ~np.isnan(case.after), case.mode > 0
    starts = np.where(case.after == 0, -np.inf, case.after)[found]
    total = (
        law.logpdf(case.age[failed & ~found], *shapes).sum()
        + law.logsf(case.age[~failed], *shapes).sum()
    )
    total += np.log(law.sf(starts, *shapes) - law.sf(case.age[found], *shapes)).sum()
    total -= law.logsf(case.entry[case.entry > 0], *shapes).sum()
    return total if np.isfinite(total) else -np.inf


def search(case: Case, dist: str) -> tuple[float, float]:
    """The best log-likelihood that Nelder-Mead finds, and σ there over the spread of ages."""
    y = case.age if dist == "normal" else np.log(case.age)
    centre, spread = y.mean(), y.std()

    def loss(p: np.ndarray) -> float:
        return -plain_loglik(case, dist, centre + spread * p[0], spread * np.exp(p[1]))

    best = optimize.minimize(
        loss, [1, 0.5], method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-8}
    )
    return -best.fun, float(np.exp(best.x[1]))


def check_fit(seed: int, case: Case, dist: str, r: dict) -> None:
    check = "Fits | SciPy's densities and Nelder-Mead"
    best, sigma = search(case, dist)
    try:
        ours = estimators.fit(case.sample, dist)
    except FleetrelError:
        ran_off = not 1e-3 < sigma < 30 or not case.mode.any() or best > -1e-6
        record(
            check, "no maximum: fleetrel refuses, the search runs off" if ran_off else WRONG, seed
        )
        return
    if np.isnan(ours.mu):
        record(
            check, WRONG if case.mode.any() else "no failures: fleetrel gives only a bound", seed
        )
        return
    honest = same(ours.loglik, plain_loglik(case, dist, ours.mu, ours.sigma))
    verdict = AGREE if abs(ours.loglik - best) < 1e-5 else "the search stops short of our maximum"
    record(check, verdict if honest and ours.loglik > best - 1e-7 else WRONG, seed)
    if case.kind == "late entry":
        if dist == "weibull":
            theirs = lifelines.WeibullFitter().fit(
                case.age / case.age.max(), case.mode > 0, entry=case.entry / case.age.max()
            )
            agree = same(
                [ours.shape, ours.scale / case.age.max()], [theirs.rho_, theirs.lambda_], 1e-3
            )
            record("Weibull with late entry | lifelines", AGREE if agree else WRONG, seed)
        return
    theirs = r.get("gaussian" if dist == "normal" else dist)
    errors = np.sqrt(np.diag(ours.covariance))[: ours.parameters]
    if theirs is None or None in theirs:
        verdict = "R does not converge"
    elif same([ours.loglik, ours.mu, ours.sigma, *errors], theirs, 1e-4):
        verdict = AGREE
    else:
        lower = plain_loglik(case, dist, theirs[1], theirs[2]) < ours.loglik - 1e-6
        verdict = "R stops, with no warning, at a lower likelihood" if lower else WRONG
    record("Fits and errors | R `survreg`", verdict, seed)


def check_turnbull(seed: int, case: Case) -> None:
    """Self-consistency (EM) on a fine grid, run far past the usual stopping point."""
    low = np.where(np.isnan(case.after), case.age, case.after)
    grid = np.append(np.unique(np.concatenate([low, case.age])), np.inf)
    exact = (case.mode > 0) & np.isnan(case.after)
    high = np.where(case.mode > 0, case.age, np.inf)
    holds = (
        np.where(
            exact[:, None], grid == low[:, None], (grid > low[:, None]) & (grid <= high[:, None])
        )
        * 1.0
    )
    mass = np.full(len(grid), 1 / len(grid))
    for _ in range(20_000):
        mass *= (1 / (holds @ mass)) @ holds / len(holds)
        mass[mass < 1e-100] = 0
    curve = estimators.turnbull(case.sample)
    ours = np.zeros(len(grid))
    ours[np.searchsorted(grid, [*curve.ages, np.inf])] = -np.diff([1, *curve.reliability, 0])
    gain = np.log(holds @ ours).sum() - np.log(holds @ mass).sum()
    verdict = (
        AGREE if same(holds @ ours, holds @ mass, 1e-3) else "EM has not yet reached our likelihood"
    )
    record("Turnbull | plain EM", verdict if gain > -1e-8 else WRONG, seed)


def main(count: int) -> int:
    warnings.simplefilter("ignore")
    cases = [random_case(seed) for seed in range(count)]
    for seed, (case, r) in enumerate(zip(cases, ask_r("peers.R", cases), strict=True)):
        if case.kind == "intervals":
            check_turnbull(seed, case)
        elif case.mode.any():
            check_curves(seed, case, r)
        for dist in FAMILIES:
            check_fit(seed, case, dist, r)
    return print_verdicts()


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000))
