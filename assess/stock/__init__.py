"""The stock: catch and biology by age and year."""
