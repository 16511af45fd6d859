"""The report of a production model and of its MSE."""
