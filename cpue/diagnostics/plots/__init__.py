"""The figures of the diagnostics."""
