"""Errors of an index beyond those that the model gives."""
