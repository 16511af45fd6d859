# The mean prediction over the areas in each year and quarter with records, in time order, with the
# covariance of its logs for a dispersion of 1; and the same for each year.
answer <- function(case, logbook) {
  for (name in c("year", "quarter", "area")) logbook[[name]] <- factor(logbook[[name]])
  family <- switch(case$family, gamma = Gamma("log"), poisson = poisson())
  # A smaller epsilon would keep glm from seeing that a column is aliased.
  fit <- glm(as.formula(case$formula), family, logbook, control = list(epsilon = 1e-10))
  steps <- unique(logbook[order(logbook$year, logbook$quarter), c("year", "quarter")])
  cells <- merge(steps, data.frame(area = factor(levels(logbook$area))), by = NULL)
  known <- !is.na(coef(fit))
  design <- model.matrix(delete.response(terms(fit)), cells)[, known]
  means <- drop(exp(design %*% coef(fit)[known]))
  averaged <- function(group) {
    totals <- drop(rowsum(means, group))
    slopes <- rowsum(design * means, group) / totals
    covariance <- slopes %*% vcov(fit)[known, known] %*% t(slopes)
    list(value = totals / drop(rowsum(0 * means + 1, group)),
         covariance = c(covariance / summary(fit)$dispersion))
  }
  step <- rep(seq_len(nrow(steps)), nlevels(logbook$area))
  lapply(list(periods = averaged(step), years = averaged(cells$year)), lapply, as.numeric)
}
