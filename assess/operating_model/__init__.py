"""A two-season, age-structured operating model, fitted over a grid and projected."""
