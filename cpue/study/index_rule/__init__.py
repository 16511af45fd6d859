"""The stage that gives advice straight from an index and the catch."""
