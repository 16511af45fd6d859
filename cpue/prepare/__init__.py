"""From a logbook as it was saved to the rows that a model is fitted to."""
