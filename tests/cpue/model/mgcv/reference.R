# Simulates logbook.csv, fits it with mgcv, lme4 and lm, and writes expected.json.
# Run in this folder: Rscript reference.R
suppressMessages({ library(mgcv); library(lme4); library(splines) })
set.seed(1)
n <- 700
d <- data.frame(year = sample(2001:2006, n, TRUE), area = sample(c("a", "b", "c"), n, TRUE),
                vessel = sprintf("v%02d", sample(25, n, TRUE)), port = sprintf("p%d", sample(8, n, TRUE)),
                month = sample(12, n, TRUE), depth = round(runif(n, 20, 300), 1),
                lon = round(runif(n, 140, 143), 3), lat = round(runif(n, 40, 42), 3),
                hooks = sample(5:20, n, TRUE), w = sample(3, n, TRUE))
eta <- with(d, 0.1 * (year - 2003) + sin(depth / 50) * ifelse(area == "a", 0.8, 0.4) +
  0.4 * cos(month * pi / 6) + 0.5 * sin(2 * lon) * cos(2 * lat) +
  rnorm(25, 0, 0.4)[factor(vessel)] + rnorm(8, 0, 0.3)[factor(port)])
d$y <- round(eta + rnorm(n, 0, 0.5), 4)
d$rate <- round(rgamma(n, 2, 2 / exp(eta)), 4)
d$count <- rnbinom(n, size = 2, mu = exp(eta) * d$hooks / 5)
d$present <- rbinom(n, 1, plogis(1.5 * eta))
d$kg <- round(rTweedie(exp(eta), 1.4, 1.5), 4)
write.csv(d, "logbook.csv", row.names = FALSE, quote = FALSE)
for (v in c("year", "area", "vessel", "port")) d[[v]] <- factor(d[[v]])

families <- list(gaussian = gaussian, gamma = function() Gamma("log"), poisson = poisson,
                 "negative-binomial" = nb, binomial = binomial, tweedie = tw)
new <- d[1:12, ]
new$depth[1:2] <- c(5, 330)  # beyond the data
record <- function(formula, family, ...) list(formula = formula, family = family, ...)
smooth <- function(formula, family = "gaussian", weights = NULL) {
  d$prior <- if (is.null(weights)) 1 else d[[weights]]
  m <- gam(as.formula(formula), families[[family]](), d, weights = prior, method = "REML",
           knots = if (grepl('"cc"', formula)) list(month = c(0.5, 12.5)),
           control = list(epsilon = 1e-10, newton = list(conv.tol = 1e-9)))
  p <- predict(m, new, se.fit = TRUE)
  shape <- if (is.function(m$family$getTheta)) m$family$getTheta(TRUE) else NA
  record(formula, family, weights = weights, edf = sum(m$edf), dispersion = m$scale, shape = shape,
         eta = as.vector(p$fit), se = as.vector(p$se.fit))
}
linear <- function(formula, family = "gaussian", weights = NULL) {
  d$prior <- if (is.null(weights)) 1 else d[[weights]]
  m <- glm(as.formula(formula), families[[family]](), d, weights = prior, control = list(epsilon = 1e-13))
  record(formula, family, weights = weights, loglik = c(logLik(m)), df = attr(logLik(m), "df"),
         fitted = as.vector(fitted(m))[1:12], null_deviance = m$null.deviance,
         coefficients = if (!grepl("[nb]s\\(", formula)) as.vector(coef(m)))
}
mixed <- function(formula, family) {
  m <- if (family == "gaussian") lmer(as.formula(formula), d, REML = FALSE) else
    glmer(as.formula(formula), d, families[[family]](), glmerControl("bobyqa", tolPwrss = 1e-11))
  record(formula, family, loglik = c(logLik(m)), df = attr(logLik(m), "df"))
}
suppressWarnings(jsonlite::write_json(digits = I(8), auto_unbox = TRUE, na = "null", null = "null",
  path = "expected.json", list(
  software = lapply(c(mgcv = "mgcv", lme4 = "lme4"), function(p) as.character(packageVersion(p))),
  smooth = list(
    smooth("y ~ year + s(depth)"),
    smooth("y ~ year + s(depth, k = 15) + s(lon, lat)", weights = "w"),
    smooth('y ~ year + s(depth, bs = "cr") + s(month, bs = "cc", k = 8)'),
    smooth('y ~ year + s(depth, bs = "ps", k = 12) + s(lon, k = 5, fx = TRUE)'),
    smooth("y ~ year + te(lon, lat) + s(depth, m = 3)"),
    smooth('y ~ year + te(depth, month, bs = c("tp", "cc"), k = c(6, 5))'),
    smooth("y ~ year + ti(lon) + ti(lat) + ti(lon, lat)"),
    smooth("y ~ year + area + s(depth, by = area)"),
    smooth("y ~ year + s(depth, by = hooks)"),
    smooth("y ~ year + s(lon, lat, month, k = 40)"),
    smooth('y ~ year + s(depth) + s(vessel, bs = "re") + s(port, bs = "re")'),
    smooth("rate ~ year + s(depth) + s(lon, lat)", "gamma"),
    smooth("count ~ year + s(depth) + offset(log(hooks))", "poisson"),
    smooth('count ~ year + s(depth) + s(vessel, bs = "re") + offset(log(hooks))', "negative-binomial"),
    smooth("present ~ year + s(depth) + te(lon, lat)", "binomial"),
    smooth('kg ~ year + s(depth) + s(lon, lat) + s(vessel, bs = "re")', "tweedie")),
  linear = list(
    linear("y ~ year * area + depth + area:depth", weights = "w"),
    linear("y ~ 0 + area + year + poly(depth, 3)"),
    linear("y ~ year + area/depth + ns(lon, 4) + bs(lat, df = 5)"),
    linear("y ~ (year + area + port)^2 - area:port"),
    linear("rate ~ year + log(depth) + I(depth > 100)", "gamma"),
    linear("count ~ year + scale(depth) + offset(log(hooks))", "poisson"),
    linear("cbind(pmin(count, hooks), hooks - pmin(count, hooks)) ~ year + area", "binomial")),
  mixed = list(
    mixed("y ~ year + (1|vessel) + (1|port)", "gaussian"),
    mixed("y ~ year + (1|port/area)", "gaussian"),
    mixed("present ~ year + area + (1|vessel) + (1|port)", "binomial"),
    mixed("count ~ year + (1|vessel) + offset(log(hooks))", "poisson")))))
