"""The standardise stage of a study."""
