"""Reads a study, runs its sections in order, and writes the run's folder."""
