"""What every package shares: errors, tables, settings, reports, progress and the parallel map."""
