# Fit one workload with one R peer and print a line of JSON.
#
#   Rscript peers.R CASE DATA_DIR
#
# CASE is a name in `cases` below. The clock covers fitting alone; reading the data and
# extracting the index are left out. Peak memory is the whole process (Linux only).

suppressPackageStartupMessages({
  library(mgcv)
  library(MuMIn)
})

read_table <- function(stem) {
  path <- file.path(data_dir, paste0(stem, ".csv"))
  d <- data.table::fread(path, stringsAsFactors = TRUE, data.table = FALSE, nThread = 1)
  d$year <- factor(d$year)
  d
}

peak_mb <- function() {
  if (!file.exists("/proc/self/status")) return(NA)
  line <- grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)
  round(as.numeric(gsub("\\D", "", line)) / 1024)
}

timed <- function(expr) {
  t <- system.time(expr)
  list(cpu_s = t[["user.self"]] + t[["sys.self"]], wall_s = t[["elapsed"]], peak_mb = peak_mb())
}

relative <- function(x) as.vector(x / mean(x))

# W1 ---------------------------------------------------------------------------------

w1 <- function(fitter, basis = "tp") {
  d <- read_table("w1")
  form <- cpue ~ year + quarter + base + hp_class + vessel_class + base:year + base:quarter +
    s(pc1, bs = basis) + s(pc2, bs = basis) + s(lat, lon) + s(depth, bs = basis) + s(pdo, bs = basis)
  cost <- timed(fit <- fitter(form, d))
  grid <- expand.grid(lapply(d[c("year", "base", "quarter")], levels))
  for (v in c("hp_class", "vessel_class", "pc1", "pc2", "lat", "lon", "depth", "pdo")) grid[[v]] <- d[[v]][1]
  smooth_edf <- sapply(fit$smooth, function(s) sum(fit$edf[s$first.para:s$last.para]))
  c(cost, list(
    rows = nrow(d), columns = length(coef(fit)), p = fit$family$getTheta(TRUE), phi = fit$sig2,
    edf = sum(fit$edf), smooth_edf = as.list(setNames(smooth_edf, sapply(fit$smooth, `[[`, "label"))),
    iterations = fit$iter, index = relative(tapply(exp(predict(fit, grid)), grid$year, mean))
  ))
}
discrete_tweedie <- function(form, d) bam(form, family = tw(), data = d, discrete = TRUE)

# W2 ---------------------------------------------------------------------------------

forced <- c("year", "age", "age:year")
interactions <- c("age:month", "age:area", "age:vessel", "month:year", "area:year", "area:month")
sorted_terms <- function(x) sapply(strsplit(x, ":"), function(v) paste(sort(v), collapse = ":"))

# Every subset of `free` on top of `kept`, ranked by BIC.
search_stage <- function(fit_terms, kept, free) {
  global <- fit_terms(c(kept, free))
  ranked <- suppressMessages(dredge(global, rank = "BIC", fixed = kept))
  best <- get.models(ranked, 1)[[1]]
  list(best = best, terms = sorted_terms(labels(terms(best))), bic = ranked$BIC, columns = length(coef(global)),
       rank = global$rank)
}

# Main effects first, then the interactions whose main effects survived.
two_stage <- function(fit_terms, mains) {
  first <- search_stage(fit_terms, forced, mains)
  free <- Filter(function(t) all(strsplit(t, ":")[[1]] %in% first$terms), interactions)
  second <- search_stage(fit_terms, first$terms, free)
  c(second, list(bic_main = first$bic))
}

# Year x age means of the linear predictor, weighting the levels of other factors equally.
ls_means <- function(fit) {
  beta <- replace(coef(fit), is.na(coef(fit)), 0)
  rhs <- delete.response(terms(fit))
  total <- 0
  for (k in seq_along(labels(rhs))) {
    varied <- union(c("year", "age"), strsplit(labels(rhs)[k], ":")[[1]])
    grid <- expand.grid(c(fit$xlevels[varied], lapply(fit$xlevels[setdiff(names(fit$xlevels), varied)], `[`, 1)))
    x <- model.matrix(rhs, grid, xlev = fit$xlevels)
    own <- attr(x, "assign") == k
    total <- total + tapply(x[, own, drop = FALSE] %*% beta[own], grid[c("year", "age")], mean)
  }
  total + beta[[1]]
}

w2 <- function() {
  # dredge re-evaluates each call, so the tables must be visible from the top level.
  rows <<- read_table("w2")
  cells <<- read_table("w2_binomial")
  options(na.action = "na.fail")
  lognormal <- function(t) eval(bquote(lm(.(reformulate(t, "log(cpue)")), data = rows)), globalenv())
  presence <- function(t) {
    form <- reformulate(t, "cbind(positive, trials - positive)")
    eval(bquote(glm(.(form), family = binomial, data = cells)), globalenv())
  }
  cost <- timed({
    binomial_cost <- timed(bin <- two_stage(presence, c("month", "gear", "area")))
    pos <- two_stage(lognormal, c("month", "gear", "area", "vessel", "hp"))
  })
  index <- exp(ls_means(pos$best)) * plogis(ls_means(bin$best))
  c(cost, list(
    binomial_cpu_s = binomial_cost$cpu_s, rows = nrow(rows), columns = pos$columns, rank = pos$rank,
    edf = pos$best$rank, terms = setdiff(pos$terms, forced), binomial_terms = I(setdiff(bin$terms, forced)),
    bic_main = pos$bic_main, bic = pos$bic, binomial_bic_main = bin$bic_main, binomial_bic = bin$bic,
    index = lapply(as.data.frame(index), relative)
  ))
}

# W3 ---------------------------------------------------------------------------------

w3 <- function(fitter) {
  d <- read_table("w3")
  d$log_effort <- log(d$hooks / 1000)
  cost <- timed(fit <- fitter(d))
  year_effect <- c(0, coef(fit)[paste0("year", levels(d$year)[-1])])
  theta <- if (is.function(fit$family$getTheta)) fit$family$getTheta(TRUE) else NA
  c(cost, list(rows = nrow(d), edf = nrow(d) - fit$df.residual, theta = theta, index = relative(exp(year_effect))))
}

# bam drops discrete = TRUE when a model has no smooth. A random effect with a negligible
# penalty is the same fixed effect, and keeps bam on its fast path.
counts <- catch ~ year + month + area + s(vessel, bs = "re", sp = 1e-4) + offset(log_effort)

# The year is the one regressor, and fixest absorbs the other factors.
w3_fixest <- function(logged) {
  library(fixest)
  setFixest_nthreads(1)
  d <- read_table("w3")
  d$cpue <- 1000 * d$catch / d$hooks
  cost <- timed(fit <- if (logged) {
    feols(log(cpue + 0.1 * mean(cpue)) ~ year | month + area + vessel, d, vcov = "iid")
  } else {
    fenegbin(catch ~ year | month + area + vessel, d, offset = ~ log(hooks / 1000), vcov = "iid")
  })
  c(cost, list(index = relative(exp(c(0, coef(fit)[paste0("year", levels(d$year)[-1])])))))
}

cases <- list(
  "w1-bam" = function() w1(discrete_tweedie),
  "w2-dredge" = w2,
  "w3-nb-fixest" = function() w3_fixest(FALSE),
  "w3-log-fixest" = function() w3_fixest(TRUE),
  "w3-nb-bam" = function() w3(function(d) bam(counts, family = nb(), data = d, discrete = TRUE))
)

args <- commandArgs(trailingOnly = TRUE)
if (length(args) != 2 || !args[1] %in% names(cases)) {
  stop("usage: Rscript peers.R CASE DATA_DIR, with CASE one of ", toString(names(cases)), call. = FALSE)
}
data_dir <- args[2]
cat(jsonlite::toJSON(c(list(case = args[1]), cases[[args[1]]]()), auto_unbox = TRUE, digits = 8, na = "null"), "\n")
