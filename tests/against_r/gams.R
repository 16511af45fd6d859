suppressPackageStartupMessages(library(mgcv))

# The relative index of each group: the mean over the factors' levels, with covariates at their mean.
answer <- function(case, tables) {
  d <- tables[[case$table]]
  d$time <- d$year
  d$year <- factor(d$year)
  for (column in names(d)) if (is.character(d[[column]])) d[[column]] <- factor(d[[column]])
  terms <- gsub("\\(1\\|(\\w+)\\)", 's(\\1, bs = "re")', case$terms)
  terms <- gsub("\\(year, area", "(time, area", gsub("\\(area, year", "(area, time", terms))
  formula <- as.formula(paste("response ~", terms))
  d$response <- as.numeric(eval(str2lang(case$response), d))
  if (case$family == "lognormal") d$response <- log(d$response)
  family <- switch(case$family, gamma = Gamma("log"), poisson = poisson(), binomial = binomial(),
                   tweedie = tw(), `negative-binomial` = nb(), gaussian())
  keys <- modifyList(list(method = "REML"), as.list(case$keys))
  control <- list(scale.est = "pearson", newton = list(conv.tol = 1e-8))
  fit <- do.call(gam, c(list(formula, family, d, control = control), keys))
  used <- d[all.vars(formula)[-1]]
  values <- lapply(used, function(x) if (is.factor(x)) factor(levels(x), levels(x)) else mean(x))
  random <- grepl("(1|vessel)", case$terms, fixed = TRUE)
  if (random) values$vessel <- values$vessel[1]
  cells <- expand.grid(values)
  cells$time <- as.numeric(as.character(cells$year))
  design <- predict(fit, cells, type = "lpmatrix")
  if (random) design[, grepl("s(vessel)", colnames(design), fixed = TRUE)] <- 0
  link <- make.link(if (case$family == "binomial") "logit" else "log")
  groups <- split(seq_len(nrow(cells)), if (is.null(case$by)) 1 else cells[[case$by]])
  found <- lapply(groups, function(rows) {
    eta <- drop(design[rows, ] %*% coef(fit))
    value <- drop(rowsum(link$linkinv(eta), cells$year[rows]))
    gradient <- scale(rowsum(design[rows, ] * link$mu.eta(eta), cells$year[rows]) / value, scale = FALSE)
    cbind(value / mean(value), sqrt(rowSums((gradient %*% fit$Vp) * gradient)))
  })
  found <- unname(do.call(rbind, found))
  list(relative = found[, 1], relative_se_log = found[, 2], edf = sum(fit$edf))
}
