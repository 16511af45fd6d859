"""From the operating model's tables to the arrays of one cell."""
