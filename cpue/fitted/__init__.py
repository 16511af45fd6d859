"""What an analyst asks of a fitted model: predictions, residuals, effects and comparisons."""
