"""Logbooks with a known true index, and trials of a study against it."""
