"""The edge that reads: files and DataFrames become checked arrays and labelled tables."""
