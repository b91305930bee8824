"""Estimators on distinct ages in memory, building the Sample included."""

import warnings
from functools import partial

import numpy as np

from benchmarks.fleet import DAYS, draw_lives
from benchmarks.timing import call, heading, medians, row
from fleetrel import Sample
from fleetrel.estimators import cumulative_incidence, fit, kaplan_meier, regress


def run(units: int, runs: int) -> None:
    import lifelines
    import pandas as pd
    import surpyval
    from reliability.Fitters import Fit_Weibull_2P
    from scipy import stats
    from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight

    warnings.simplefilter("ignore")
    random = np.random.default_rng(2)
    ages, how = draw_lives(random, units)
    watched = random.uniform(0, DAYS, units)
    ages, codes = np.minimum(ages, watched), np.where(ages < watched, how, 0)
    failed = codes > 0

    lots, sites = random.integers(20, size=units), random.integers(3, size=units)
    tags = {"lot": np.char.add("L", lots.astype(str)), "site": np.char.add("S", sites.astype(str))}
    tags = {name: values.astype(object) for name, values in tags.items()}
    sooner = ages / np.exp(0.02 * lots + 0.2 * sites)
    frame = pd.get_dummies(pd.DataFrame(tags), drop_first=True).assign(age=sooner, failed=failed)
    coefs = {}

    def cox() -> None:
        found = regress(Sample(sooner, failed=failed, covariates=tags))
        coefs["ours"] = [effect.coef for effect in found.effects]

    def their_cox() -> None:
        coefs["theirs"] = lifelines.CoxPHFitter().fit(frame, "age", "failed").params_

    def weibull() -> list[float]:
        fitted = fit(Sample(ages, failed=failed))
        return [fitted.estimate(name).estimate for name in ("shape", "scale", "b10")]

    contests = {
        ("Kaplan-Meier with bounds", 1.2): {
            "fleetrel": lambda: kaplan_meier(Sample(ages, failed=failed)),
            "statsmodels": lambda: SurvfuncRight(ages, failed),
            "SciPy": lambda: stats.ecdf(
                stats.CensoredData.right_censored(ages, ~failed)
            ).sf.confidence_interval(),
            "lifelines": lambda: lifelines.KaplanMeierFitter().fit(ages, failed),
            "SurPyval": lambda: surpyval.KaplanMeier.fit(ages, c=(~failed).astype(int)),
        },
        ("Incidence with errors", 1.2): {
            "fleetrel": lambda: cumulative_incidence(Sample(ages, modes=codes)),
            "statsmodels": lambda: CumIncidenceRight(ages, codes),
        },
        ("Weibull fit with bounds", 8): {
            "fleetrel": weibull,
            "SurPyval": lambda: surpyval.Weibull.fit(ages, c=(~failed).astype(int)),
            "reliability": lambda: Fit_Weibull_2P(
                ages[failed], ages[~failed], show_probability_plot=False, print_results=False
            ),
            "lifelines": lambda: lifelines.WeibullFitter().fit(ages, failed),
        },
        ("Cox on tags of 20 and 3 values, with its tests", 5): {
            "fleetrel": cox,
            "lifelines": their_cox,
        },
    }
    heading(f"{units:,} distinct ages in memory")
    for (work, target), entrants in contests.items():
        jobs = {name: partial(call, job) for name, job in entrants.items()}
        heat = medians(jobs, 1)
        peer = min(list(heat)[1:], key=heat.__getitem__)
        final = medians({name: jobs[name] for name in ("fleetrel", peer)}, runs)
        row(work, final["fleetrel"], peer, final[peer], faster=target)
    curve, theirs = kaplan_meier(Sample(ages, failed=failed)), SurvfuncRight(ages, failed)
    assert np.allclose(curve.reliability, theirs.surv_prob), "the two curves differ"
    assert np.allclose(coefs["ours"], coefs["theirs"], atol=1e-4), "the two regressions differ"
