# The terms that step() ends with. The year is in every model.
answer <- function(case, logbook) {
  logbook$year <- factor(logbook$year)
  largest <- reformulate(case$terms, case$response)
  smallest <- reformulate("year", case$response)
  first <- if (case$from_largest) largest else smallest
  fit <- do.call(glm, list(first, family = case$family, data = logbook))
  chosen <- step(
    fit, list(lower = ~year, upper = largest),
    direction = case$direction, trace = 0,
    k = if (case$criterion == "bic") log(nrow(logbook)) else 2
  )
  list(terms = I(attr(terms(chosen), "term.labels")), aic = AIC(chosen))
}
