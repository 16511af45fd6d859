"""The figures of a standardisation."""
