suppressPackageStartupMessages({library(lme4); library(glmmTMB)})

# The index by brute force: each year's mean over areas and gears, and its errors by differences.
answer <- function(case) {
  d <- case$table
  for (column in c("year", "area", "gear", "vessel", "trip")) d[[column]] <- factor(d[[column]])
  cells <- expand.grid(lapply(d[c("year", "area", "gear")], levels))
  for (column in c("depth", "sst")) cells[[column]] <- mean(d[[column]])
  columns <- function(formula) {
    fixed <- delete.response(terms(nobars(as.formula(gsub("\\+ (offset|ar1)\\(.*\\)", "", formula)))))
    model.matrix(fixed, cells)
  }
  kind <- case$family
  if (kind %in% c("quasi-poisson", "binomial")) {
    family <- if (kind == "binomial") binomial("cloglog") else quasipoisson()
    fit <- glm(as.formula(case$formula), family, d, control = list(epsilon = 1e-12))
    estimate <- coef(fit); covariance <- vcov(fit); loglik <- as.numeric(logLik(fit)); df <- fit$rank
    rate <- function(b) family$linkinv(drop(columns(case$formula) %*% b))
  } else {
    formula <- as.formula(if (kind == "lognormal") sub("^(.*) ~", "log(\\1) ~", case$formula) else case$formula)
    family <- switch(kind, lognormal = , gaussian = gaussian(), gamma = Gamma("log"), tweedie = tweedie(),
      `hurdle-poisson` = truncated_poisson(), `hurdle-negative-binomial` = truncated_nbinom2(),
      poisson = , `zero-inflated-poisson` = poisson(), nbinom2())
    zero <- if (is.null(case$presence)) "~ 0" else case$presence
    spread <- if (is.null(case$dispersion)) "~ 1" else case$dispersion
    fits <- lapply(unique(c(grepl("|", case$formula, fixed = TRUE), FALSE)), function(reml)
      glmmTMB(formula, d, family, as.formula(zero), as.formula(spread), REML = reml))
    fit <- fits[[1]]; last <- logLik(fits[[length(fits)]])
    loglik <- as.numeric(last); df <- attr(last, "df")
    joint <- TMB::sdreport(fit$obj, getJointPrecision = TRUE)
    estimate <- fit$obj$env$last.par.best
    covariance <- if (is.null(joint$jointPrecision)) joint$cov.fixed else solve(as.matrix(joint$jointPrecision))
    name <- names(estimate); used <- name %in% c("beta", "betazi", "betadisp")
    estimate <- estimate[used]; covariance <- covariance[used, used]; name <- name[used]
    X <- columns(case$formula); Z <- columns(zero); D <- columns(spread)
    effort <- if (startsWith(kind, "hurdle")) mean(d$effort) else 1
    rate <- function(b) {
      eta <- drop(X %*% b[name == "beta"])
      if (kind == "gaussian") return(eta)
      size <- if (any(name == "betadisp")) exp(drop(D %*% b[name == "betadisp"]))
      if (kind == "lognormal") return(exp(eta + size^2 / 2 * !is.null(case$dispersion)))
      mean <- exp(eta) * effort
      if (kind == "hurdle-poisson") mean <- mean / (1 - dpois(0, mean))
      if (kind == "hurdle-negative-binomial") mean <- mean / (1 - dnbinom(0, size, mu = mean))
      mean / effort * if (ncol(Z)) plogis(-drop(Z %*% b[name == "betazi"])) else 1
    }
  }
  logs <- function(b) log(unname(drop(rowsum(rate(b), cells$year))) * nlevels(d$year) / nrow(cells))
  gradient <- sapply(seq_along(estimate), function(j) {
    step <- replace(0 * estimate, j, 1e-6); (logs(estimate + step) - logs(estimate - step)) / 2e-6
  })
  list(value = exp(logs(estimate)), se_log = sqrt(rowSums((gradient %*% covariance) * gradient)),
       loglik = loglik, df = df)
}
