"""Many studies in one run, with one summary."""
