"""Regression of lives on their covariates.

`design` codes the covariates, `partial` and `lifetimes` are the likelihoods, `newton` maximises
them, and `fitting` turns a maximum into effects and tests.
"""
