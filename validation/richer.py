"""Compare the richer fits with SurPyval and a plain search: python -m validation.richer [CASES].

It also counts how often their 90% bounds hold the truth.
"""

import sys
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from fleetrel import FleetrelError, Sample, estimators
from validation.verdicts import AGREE, WRONG, print_verdicts, record

DISTS = ("weibull3", "mixture", "defective")
KINDS = ("exact", "late entry", "intervals")


@dataclass
class Case:
    dist: str
    kind: str
    truth: dict[str, float]
    sample: Sample


def random_case(seed: int, size: int | None = None) -> Case:
    random = np.random.default_rng(seed)
    dist, kind = DISTS[seed % 3], KINDS[seed // 3 % 3]
    size, scale = size or int(10 ** random.uniform(1.7, 3)), 10 ** random.uniform(-1, 4)
    truth = {"shape": random.uniform(1.3, 3.5), "scale": scale}
    life, reach = scale * random.weibull(truth["shape"], size), 4 * scale
    if dist == "weibull3":
        truth["threshold"] = scale * random.uniform(0.3, 2)
        life += truth["threshold"]
    else:
        truth["share"] = random.uniform(0.15, 0.6)
        rest = np.inf
        if dist == "mixture":
            truth |= {"shape_2": random.uniform(2, 6), "scale_2": scale * random.uniform(3, 8)}
            rest, reach = (
                truth["scale_2"] * random.weibull(truth["shape_2"], size),
                2 * truth["scale_2"],
            )
        life = np.where(random.random(size) < truth["share"], life, rest)
    entry = random.uniform(0, 2 * scale, size) * (
        random.random(size) < 0.5 * (kind == "late entry")
    )
    watched = entry + random.uniform(0.2, 1.2, size) * reach
    age, failed, after = np.minimum(life, watched), life <= watched, np.full(size, np.nan)
    if kind == "intervals":
        step = scale * random.choice([0.2, 0.3, 0.5], size)
        after = np.floor(life.clip(max=1e300) / step) * step
        failed = after + step <= watched
        age = np.where(failed, after + step, np.floor(watched / step) * step)
    seen = age > entry
    after = np.where(failed, after, np.nan)
    return Case(
        dist, kind, truth, Sample(age[seen], failed[seen], entries=entry[seen], after=after[seen])
    )


def plain_loglik(sample: Sample, values: dict[str, float]) -> float:
    """From SciPy's Weibull, one kind of life at a time."""
    share, law = values.get("share", 1), stats.weibull_min
    first = (values["shape"], values.get("threshold", 0), values["scale"])
    second = (values["shape_2"], 0, values["scale_2"]) if "shape_2" in values else None

    def reliability(ages):
        return share * law.sf(ages, *first) + (1 - share) * (law.sf(ages, *second) if second else 1)

    exact = sample.ages[sample.failed & ~sample.inexact]
    density = share * law.pdf(exact, *first) + (
        (1 - share) * law.pdf(exact, *second) if second else 0
    )
    found = reliability(sample.after[sample.inexact]) - reliability(sample.ages[sample.inexact])
    total = sum(
        np.log(each).sum() for each in (density, found, reliability(sample.ages[~sample.failed]))
    )
    total -= np.log(reliability(sample.entries)).sum()
    return total if np.isfinite(total) and share <= 1 else -np.inf


def search(case: Case) -> tuple[float, dict[str, float]]:
    """Nelder-Mead, from the truth."""

    def values(logs):
        return dict(zip(case.truth, np.exp(logs) * list(case.truth.values()), strict=True))

    size = len(case.truth)
    found = optimize.minimize(
        lambda logs: -plain_loglik(case.sample, values(logs)),
        np.zeros(size),
        method="Nelder-Mead",
        options={
            "initial_simplex": np.vstack([np.zeros(size), -0.1 * np.eye(size)]),
            "xatol": 1e-5,
            "fatol": 1e-7,
            "maxfev": 3000,
        },
    )
    return -found.fun, values(found.x)


def surpyval_values(case: Case) -> dict[str, float]:
    import surpyval

    data = {"x": case.sample.ages, "c": 1 - case.sample.failed}
    if case.dist == "mixture":
        model = surpyval.MixtureModel(dist=surpyval.Weibull, m=2)
        model.fit(**data)
        (scale, shape), (scale_2, shape_2) = model.params
        return {
            "share": model.w[0],
            "shape": shape,
            "scale": scale,
            "shape_2": shape_2,
            "scale_2": scale_2,
        }
    model = surpyval.Weibull.fit(**data, **{"offset" if case.dist == "weibull3" else "lfp": True})
    more = {"threshold": model.gamma} if case.dist == "weibull3" else {"share": model.lfp_p}
    return {"scale": model.params[0], "shape": model.params[1], **more}


def verdict_on(case: Case, ours, theirs: float, values: dict[str, float]) -> str:
    sample = case.sample
    if ours and abs(theirs - ours.loglik) < 1e-3:
        return AGREE
    if ours and theirs < ours.loglik:
        return "the peer stops at a lower likelihood"
    if values.get("threshold", 0) < 0:
        return "the peer's threshold is below 0"
    if values.get("threshold", 0) > 0.999 * sample.ages[sample.failed].min():
        return "the peer runs up the spike at the first failure"
    shapes = [values["shape"], values.get("shape_2", 1)]
    if case.dist == "mixture" and max(shapes) > 12:
        return "the peer takes a steep Weibull through a few failures"
    gain = theirs - estimators.fit(sample).loglik
    if not ours and gain < {"mixture": 3, "defective": 1e-3, "weibull3": -1}[case.dist]:
        return "fleetrel refuses, as one Weibull does as well"
    return WRONG


def compare(seed: int) -> tuple[dict[str, str], dict[str, bool]]:
    warnings.simplefilter("ignore")
    case, held = random_case(seed), {}
    try:
        ours = estimators.fit(case.sample, case.dist, confidence=0.9)
        found = {name: ours.estimate(name) for name in case.truth}
        held = {f"{case.dist} | {n}": e.lower <= case.truth[n] <= e.upper for n, e in found.items()}
        own = plain_loglik(case.sample, {name: each.estimate for name, each in found.items()})
        if not abs(own - ours.loglik) < 1e-6:
            return {f"{case.dist} | SciPy's densities": WRONG}, held
    except FleetrelError:
        ours = None
    told = {f"{case.dist} | Nelder-Mead from the truth": verdict_on(case, ours, *search(case))}
    if case.kind == "exact":
        values = surpyval_values(case)
        told[f"{case.dist} | SurPyval"] = verdict_on(
            case, ours, plain_loglik(case.sample, values), values
        )
    return told, held


def main(count: int) -> int:
    held = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for seed, (told, covered) in enumerate(pool.map(compare, range(count))):
            for check, verdict in told.items():
                record(check, verdict, seed)
            for name, inside in covered.items():
                held[name].append(inside)
    failed = print_verdicts()
    print("\n| Model | Parameter | 90% bounds held |\n| --- | --- | --- |")
    for name, each in held.items():
        print(f"| {name} | {np.mean(each):.0%} of {len(each)} |")
    return failed


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 180))
