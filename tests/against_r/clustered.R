suppressPackageStartupMessages(library(sandwich))

# The errors of the relative index from `vcovCL`, whose bread and scores are the model's own.
answer <- function(case) {
  d <- case$table
  for (column in c("year", "area", "gear")) d[[column]] <- factor(d[[column]])
  d$response <- eval(str2lang(case$response), d)
  formula <- reformulate(unlist(case$terms), "response")
  fit <- switch(case$family,
    lognormal = lm(update(formula, log(.) ~ .), d),
    poisson = glm(formula, poisson, d),
    binomial = glm(formula, binomial, d),
    gamma = glm(formula, Gamma("log"), d),
    tweedie = glm(formula, statmod::tweedie(1.5, 0), d),
    `negative-binomial` = MASS::glm.nb(formula, d))
  covariance <- vcovCL(fit, cluster = d[unlist(case$by)], type = case$type)
  cells <- expand.grid(lapply(d[c("year", "area", "gear")], levels))
  cells$depth <- mean(d$depth); cells$effort <- 1
  design <- model.matrix(delete.response(terms(fit)), cells)
  link <- make.link(if (case$family == "binomial") "logit" else "log")
  eta <- drop(design %*% coef(fit))
  gradient <- rowsum(design * link$mu.eta(eta), cells$year) / drop(rowsum(link$linkinv(eta), cells$year))
  errors <- function(g) unname(sqrt(rowSums((g %*% covariance) * g)))
  list(se_log = errors(gradient), relative_se_log = errors(scale(gradient, scale = FALSE)))
}
