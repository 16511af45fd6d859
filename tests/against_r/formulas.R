library(splines)

answer <- function(case, table, beyond) {
  fit <- lm(as.formula(case), table)
  found <- list(n = nobs(fit), rank = fit$rank, fitted = head(unname(fitted(fit)), 4))
  if (fit$rank == length(coef(fit))) {
    found$coefficients <- I(unname(coef(fit)))
    found$beyond <- tryCatch(unname(predict(fit, beyond)), error = function(error) NULL)
  }
  found
}
