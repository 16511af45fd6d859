"""The state-space Pella-Tomlinson model: fits, checks, ensembles and catch advice."""
