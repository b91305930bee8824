"""Weibulls with more parameters: a threshold, a second Weibull, or a share that never fails.

Their likelihoods have spikes and several maxima. Each fit finds a sound one, or refuses.
"""
