"""The paths that version 0.2 had for `MixtureFit` and `ThresholdFit`."""

import sys

from fleetrel.estimators.parametric.weibull_extensions import mixture_fits, thresholds

sys.modules[f"{__name__}.mixture_fits"] = mixture_fits
sys.modules[f"{__name__}.thresholds"] = thresholds
