"""Index methods of the tuna commissions."""
