"""From a fitted model to an index: the cells to predict, their average, and its covariance."""
