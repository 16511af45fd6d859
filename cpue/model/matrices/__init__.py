"""The design matrix as indexed blocks, and its cross products."""
