"""A whole standardisation as a plain result, with its checks and its numbers."""
