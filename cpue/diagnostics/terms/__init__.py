"""Tests of the terms of a model: their significance, collinearity and basis size."""
