library(splines)

answer <- function(case, table, beyond) {
  fit <- lm(as.formula(case), table)
  design <- model.matrix(fit)
  sizes <- svd(sweep(design, 2, pmax(sqrt(colSums(design^2)), 1e-300), "/"), 0, 0)$d
  if (any(sizes > 1e-11 & sizes < 1e-4)) stop("all but aliased: the rank is a matter of tolerance")
  found <- list(n = nobs(fit), rank = fit$rank, fitted = head(unname(fitted(fit)), 4))
  if (fit$rank == length(coef(fit))) {
    found$coefficients <- I(unname(coef(fit)))
    found$beyond <- tryCatch(unname(predict(fit, beyond)), error = function(error) NULL)
  }
  found
}
