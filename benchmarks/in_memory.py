"""Estimators on distinct ages in memory, building the Sample included."""

import warnings
from functools import partial

import numpy as np

from benchmarks.fleet import DAYS, draw_lives
from benchmarks.timing import call, heading, medians, row
from fleetrel import Sample
from fleetrel.estimators import cumulative_incidence, fit, kaplan_meier


def run(units: int, runs: int) -> None:
    import lifelines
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

    def weibull() -> list[float]:
        fitted = fit(Sample(ages, failed=failed))
        return [fitted.estimate(name).estimate for name in ("shape", "scale", "b10")]

    contests = {
        ("Kaplan-Meier with bounds", 2): {
            "fleetrel": lambda: kaplan_meier(Sample(ages, failed=failed)),
            "statsmodels": lambda: SurvfuncRight(ages, failed),
            "SciPy": lambda: stats.ecdf(
                stats.CensoredData.right_censored(ages, ~failed)
            ).sf.confidence_interval(),
            "lifelines": lambda: lifelines.KaplanMeierFitter().fit(ages, failed),
            "SurPyval": lambda: surpyval.KaplanMeier.fit(ages, c=(~failed).astype(int)),
        },
        ("Incidence with errors", 2): {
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
