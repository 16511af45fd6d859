"""`cpue update`: this year's run against a stored version, the change split by cause."""
