"""Stochastic projections of an age-structured stock."""
