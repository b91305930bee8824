"""The words that each option takes. The command line offers the same ones."""

from typing import Literal

Clock = Literal["calendar", "meter"]
EventKind = Literal["install", "failure", "removal", "check", "service", "tag"]
Renewal = Literal["unit", "mode", "none", "minimal", "auto"]
Censor = Literal["as-of", "last-seen"]
Usage = Literal["recorded", "estimated"]
Found = Literal["interval", "midpoint"]
UnitState = Literal["in-service", "failed", "removed"]
Period = Literal["year", "quarter", "month"]

CurveMethod = Literal["km", "nelson-aalen", "product-limit", "rank-adjust", "turnbull"]
TableMethod = Literal["actuarial", "exact"]
Ranks = Literal["benard", "exact"]
Dist = Literal["weibull", "exponential", "lognormal", "normal", "loglogistic"]
ExtendedDist = Literal["weibull3", "mixture", "defective"]
FitDist = Literal[Dist, "all", "polynomial", ExtendedDist]
FitMethod = Literal["mle", "rank-x", "rank-y"]
RegressionModel = Literal["cox", "weibull", "lognormal", "fine-gray"]
ForecastModel = Literal["auto", "weibull", "adaptive"]
Bounds = Literal["wald", "likelihood"]
Stop = Literal["time", "failure", "first-failure"]

LayoutName = Literal["events", "units", "lives", "nevada", "snapshots"]
DecimalMark = Literal[".", ",", "point", "comma"]
ExportFormat = Literal["csv", "xlsx", "jsonl", "parquet"]
OutputFormat = Literal["table", "csv", "json"]
