"""The general fitter: several linear predictors, correlated effects and spatial fields."""
