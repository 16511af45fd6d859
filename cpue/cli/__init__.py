"""The `cpue` command: arguments and printing. Numerical code is imported inside commands."""
