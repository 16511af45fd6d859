"""Recruitment as a function of spawning biomass."""
