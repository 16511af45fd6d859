"""Choosing among the sub-models of a formula, and cross-validation."""
