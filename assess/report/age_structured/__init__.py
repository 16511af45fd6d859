"""The report of a VPA and of the advice that rests on it."""
