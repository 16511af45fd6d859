"""`cpue simulate`: a study against a known truth."""
