suppressPackageStartupMessages({library(lme4); library(glmmTMB); library(mgcv)})

# The log of each year's mean over areas and gears, with the covariance of those logs.
index_of <- function(design, coefficients, covariance, year, inverse, slope) {
  eta <- drop(design %*% coefficients)
  value <- drop(rowsum(inverse(eta), year))
  gradient <- rowsum(design * slope(eta), year) / value
  centred <- scale(gradient, scale = FALSE)
  list(relative = unname(value / mean(value)),
       relative_se_log = unname(sqrt(rowSums((centred %*% covariance) * centred))))
}

answer <- function(case) {
  d <- case$table
  for (column in c("year", "area", "gear", "vessel", "trip")) d[[column]] <- factor(d[[column]])
  d$w <- if (case$weighted) d$weight else 1
  d$response <- as.numeric(eval(str2lang(case$response), d))
  if (case$family == "lognormal") d$response <- log(d$response)
  cells <- expand.grid(lapply(d[c("year", "area", "gear")], levels))
  for (column in c("depth", "sst", "x", "y")) cells[[column]] <- mean(d[[column]])
  cells$effort <- 1; cells$vessel <- d$vessel[1]; cells$trip <- d$trip[1]; cells$w <- 1
  terms <- unlist(case$terms)
  random <- grepl("|", terms, fixed = TRUE)
  normal <- case$family %in% c("gaussian", "lognormal")
  link <- make.link(switch(case$family, gaussian = "identity", binomial = "logit", "log"))
  family <- switch(case$family, gamma = Gamma("log"), poisson = poisson(), binomial = binomial(),
                   gaussian())
  if (case$tool == "mgcv") {
    terms[random] <- sub("\\(1\\|(.*)\\)", 's(\\1, bs = "re")', terms[random])
    family <- switch(case$family, tweedie = tw(), `negative-binomial` = nb(), family)
    fit <- gam(reformulate(terms, "response"), family, d, weights = w, method = case$method,
               control = list(scale.est = "pearson", newton = list(conv.tol = 1e-9)))
    design <- predict(fit, cells, type = "lpmatrix")
    design[, grepl("vessel|trip", colnames(design))] <- 0
    found <- index_of(design, coef(fit), fit$Vp, cells$year, link$linkinv, link$mu.eta)
    return(c(found, edf = sum(fit$edf)))
  }
  formula <- reformulate(terms, "response")
  family <- switch(case$family, tweedie = tweedie(), `negative-binomial` = nbinom2(), family)
  fits <- lapply(c(TRUE, FALSE), function(reml) {
    if (normal) lmer(formula, d, REML = reml, weights = w,
                     control = lmerControl(optCtrl = list(xtol_abs = 1e-12, ftol_abs = 1e-12)))
    else glmmTMB(formula, d, family, REML = reml)
  })
  fixed <- terms(model.frame(reformulate(terms[!random]), d))
  conditional <- function(x) if (normal) x else x$cond
  found <- index_of(model.matrix(fixed, cells), conditional(fixef(fits[[1]])),
                    as.matrix(conditional(vcov(fits[[1]]))), cells$year, link$linkinv, link$mu.eta)
  c(found, loglik = as.numeric(logLik(fits[[2]])))
}
