"""Checks of the records that a model uses. They change no number; each gives a checklist's line."""
