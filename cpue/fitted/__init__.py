"""The work behind `cpue.fit` and `Fit`: fitting, predictions, residuals, effects, comparisons."""
