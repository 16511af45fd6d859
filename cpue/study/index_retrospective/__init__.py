"""The stage that refits an index with its last years removed."""
