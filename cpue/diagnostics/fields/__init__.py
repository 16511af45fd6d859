"""The diagnostics of a model with random fields."""
