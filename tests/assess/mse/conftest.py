from production_stock import fit, make_index, simulate, simulated, stock  # noqa: F401
