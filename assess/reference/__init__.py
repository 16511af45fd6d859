"""Reference points: per recruit, and at the maximum sustainable yield."""
