"""Indices in tables as people lay them out."""
