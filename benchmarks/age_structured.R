# frasyr on the three tasks of age_structured.py. Prints: task, CPU seconds, answer.
suppressMessages(library(frasyr))
examples <- commandArgs(trailingOnly = TRUE)[1]

by_age <- function(stock, name) {
  read.csv(file.path(examples, stock, paste0(name, ".csv")), row.names = 1)
}
by_year <- function(stock, names, catch, first = 0) {
  long <- read.csv(file.path(examples, stock, "indices.csv"))
  rows <- lapply(names, function(name) {
    own <- long[long$index == name & long$year >= first, ]
    own$value[match(as.numeric(sub("X", "", colnames(catch))), own$year)]
  })
  setNames(as.data.frame(do.call(rbind, rows)), colnames(catch))
}
timed <- function(task, work, answer) {
  seconds <- system.time(capture.output(result <- suppressWarnings(work())))
  cat("RESULT", task, sum(seconds[1:2]), format(answer(result), digits = 8), "\n")
}

catch <- by_age("pollock", "catch_numbers")
names <- c(paste0("trawl_age", 3:7), "gillnet_nominal", "gillnet_standardised")
pollock <- data.handler(
  catch, by_age("pollock", "weight"), by_age("pollock", "maturity"),
  by_year("pollock", names, catch), by_age("pollock", "natural_mortality"),
  maa.tune = by_age("pollock", "maturity_midyear")
)
timed("pollock", function() {
  vpa(pollock, tune = TRUE, term.F = "all", est.method = "ml", b.est = TRUE, af = 1,
      abund = c(rep("Nm", 5), "SSBm", "SSBm"), min.age = c(3:7, 0, 0), max.age = c(3:7, 10, 10),
      lambda = 0.99, eta = 0.93, eta.age = 3, p.init = 0.2, use.equ = "old", hessian = FALSE,
      fc.year = 2014:2018)
}, function(fit) sum(fit$ssb[, "2018"]) / 1000)

catch <- by_age("anchovy", "catch_numbers")
anchovy <- data.handler(
  catch, by_age("anchovy", "weight"), 0 * catch + c(0, 1, 1, 1),
  by_year("anchovy", c("egg_production", "survey_age0"), catch, 2010),
  0 * catch + c(1, 1, 1.6, 1.9)
)
fit <- vpa(anchovy, tune = TRUE, term.F = "all", est.method = "ml", b.est = TRUE,
           plus.group = FALSE, abund = c("SSB", "N"), min.age = c(0, 0), max.age = c(3, 0),
           lambda = 0.66, penalty = "f", tf.year = 2019:2021, fc.year = 2019:2021,
           p.init = c(0.312, 0.364, 0.139))
timed("retrospective", function() retro.est(fit, n = 5, b.fix = FALSE),
      function(peels) peels$mohn[["SSB"]])

inputs <- by_age("anchovy", "msy_inputs")
curve <- fit.SR(get.SRdata(fit), SR = "BH", AR = 0)
curve$pars[c("a", "b", "sd", "rho")] <- list(1.039, 1.843e-5, 0.288, 0)
timed("projection", function() {
  future <- make_future_data(
    fit, nsim = 10000, nyear = 32, future_initial_year_name = 2021, start_F_year_name = 2022,
    start_biopar_year_name = 2022, start_random_rec_year_name = 2022, start_ABC_year_name = 2023,
    waa_year = NULL, waa = inputs$weight_g, waa_catch_year = NULL, waa_catch = inputs$weight_g,
    maa_year = NULL, maa = inputs$maturity, M_year = NULL, M = inputs$M,
    currentF = inputs$f_2022, futureF = 1.39 * inputs$selectivity,
    HCR_beta = 0.8, HCR_Blimit = 28300, HCR_Bban = 3100,
    fix_wcatch = list(year = 2022, wcatch = 44746), res_SR = curve, silent = TRUE
  )
  future_vpa(future$data)
}, function(runs) sum(runs$wcaa[, "2023", ]) / 10000)
