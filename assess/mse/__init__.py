"""Management strategy evaluation: the closed loop around a production model."""
