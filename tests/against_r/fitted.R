# Predictions, residuals, covariances and tests of fits, from lm, glm, mgcv and lme4.
answer <- function(case, data) {
  suppressMessages(library(mgcv))
  data$year <- factor(data$year)
  rows <- data[1:12, ]
  make <- function(text) {
    formula <- as.formula(text)
    family <- switch(case$family, gamma = Gamma("log"), poisson = poisson(), binomial = binomial(),
                     tweedie = mgcv::tw(), gaussian())
    switch(case$tool,
      lm = lm(formula, data, weights = w),
      glm = glm(formula, family, data, control = list(epsilon = 1e-13)),
      gam = mgcv::gam(formula, family, data, method = "REML"),
      lmer = lme4::lmer(formula, data))
  }
  m <- make(case$formula)
  if (case$tool == "lmer") {
    table <- anova(make(case$smaller), m)
    fixed <- predict(m, rows, re.form = NA, se.fit = TRUE)
    return(list(link = unname(predict(m, rows)), fixed = unname(fixed$fit), fixed_se = unname(fixed$se.fit),
                ranef = lme4::ranef(m)$vessel[, 1], vcov = as.vector(as.matrix(vcov(m))),
                aic = table$AIC, chisq = table$Chisq[2], p = table$`Pr(>Chisq)`[2]))
  }
  link <- predict(m, rows, se.fit = TRUE)
  found <- list(link = as.vector(link$fit), link_se = as.vector(link$se.fit),
                response_se = as.vector(predict(m, rows, type = "response", se.fit = TRUE)$se.fit))
  for (kind in c("deviance", "pearson", "working")) found[[kind]] <- unname(residuals(m, kind))[1:12]
  terms <- predict(m, rows, type = "terms", se.fit = TRUE)
  found$term <- unname(terms$fit[, case$term])
  found$term_se <- unname(terms$se.fit[, case$term])
  if (case$tool == "gam") {
    if (!is.null(case$random)) {
      own <- grep("vessel", names(coef(m)))
      found$ranef_se <- unname(sqrt(diag(m$Vp))[own])
    }
    return(found)
  }
  smaller <- make(case$smaller)
  c(found, list(vcov = as.vector(vcov(m)), statistic = unname(coef(summary(m))[, 3]),
                leverage = unname(hatvalues(m))[1:12], cooks = unname(cooks.distance(m))[1:12],
                chisq = as.numeric(2 * (logLik(m) - logLik(smaller))),
                df = attr(logLik(m), "df") - attr(logLik(smaller), "df")))
}
