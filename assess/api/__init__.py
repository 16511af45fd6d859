"""The public functions. Each reads the tables that its keys name, then calls the numerics."""
