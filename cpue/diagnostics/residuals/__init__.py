"""Residuals that are uniform under a correct model, and the tests on them."""
