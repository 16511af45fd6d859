"""Gaussian fields on a triangular mesh (Lindgren, Rue and Lindström 2011)."""
