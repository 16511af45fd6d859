"""Harvest rules that follow an index and need no model, for advice and for the MSE."""
