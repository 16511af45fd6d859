"""What surrounds the random fields: land, the mesh, the grid, and the checks of a fit."""
