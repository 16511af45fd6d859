"""Example studies, a folder each."""
