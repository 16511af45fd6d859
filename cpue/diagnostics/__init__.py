"""Checks of a fitted model, and the account of why its index differs from the nominal one."""
