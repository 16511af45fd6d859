"""The compiled Laplace approximation and its optimiser. `optimiser.minimise` is the way in."""
