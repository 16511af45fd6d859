"""Finding the coefficients, the smoothness and the family parameters of one linear predictor."""
