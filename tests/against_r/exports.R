# Gives an export to the tool that it was written for, as docs/exchange-formats.md tells a user to.
answer <- function(case, tool) {
  folder <- tempfile()
  dir.create(folder)
  for (name in names(case$files)) cat(case$files[[name]], file = file.path(folder, name))
  get(paste0("in_", tool))(case, function(name) file.path(folder, name))
}

in_frasyr <- function(case, path) {
  table <- function(name) read.csv(path(name), row.names = 1)
  data <- frasyr::data.handler(
    table("caa.csv"), table("waa.csv"), table("maa.csv"), table("index.csv"), M = case$M
  )
  settings <- table("index_settings.csv")[c("abund", "min.age", "max.age", "index.w", "af")]
  recent <- tail(as.numeric(colnames(data$caa)), 3)
  fit <- do.call(frasyr::vpa, c(list(
    data, tune = TRUE, tf.year = recent[1:2], fc.year = recent, p.init = 0.9
  ), settings))
  list(f = fit$faa[, ncol(fit$faa)], numbers = unname(colSums(fit$naa)))
}

in_spict <- function(case, path) {
  fleets <- read.csv(path("spict.csv"))
  catch <- fleets[fleets$fleet == 1, ]
  indices <- split(fleets[fleets$fleet > 1, ], fleets$fleet[fleets$fleet > 1])
  each <- function(column) unname(lapply(indices, `[[`, column))
  fit <- spict::fit.spict(list(
    obsC = catch$obs, timeC = catch$time_start, dtc = catch$time_end - catch$time_start,
    obsI = each("obs"), timeI = each("time_start"), stdevfacI = each("stdevfac"), dteuler = 1 / 4,
    phases = list(logn = -1), priors = list(logalpha = c(0, 1, 0), logbeta = c(0, 1, 0),
      logsdb = c(log(0.01), 0.1, 1), logsdc = c(log(0.01), 0.1, 1))
  ))
  estimate <- function(name) unname(spict::get.par(name, fit, exp = TRUE)[, 2])
  list(
    converged = fit$opt$convergence == 0, k = estimate("logK"), q = estimate("logq"),
    times = lapply(fit$inp$ii, function(points) fit$inp$time[points]),
    factors = fit$obj$env$data$stdevfaci
  )
}

in_jabba <- function(case, path) {
  table <- function(name) read.csv(path(name))
  input <- JABBA::build_jabba(
    catch = table("cpue_catch.csv"), cpue = table("cpue.csv"), se = table("cpue_se.csv"),
    model.type = "Schaefer", r.prior = c(case$r, 0.05), psi.prior = c(1, 0.02), sigma.proc = 0.02,
    sigma.est = FALSE, add.catch.CV = FALSE, verbose = FALSE
  )
  capture.output(fit <- JABBA::fit_jabba(input, ni = 6000, nb = 3000, nt = 3, verbose = FALSE))
  list(
    years = fit$yr, biomass = unname(fit$timeseries[, "mu", "B"]),
    se = sqrt(t(input$jagsdata$SE2)), values = t(input$jagsdata$I)
  )
}

in_flcore <- function(case, path) {
  suppressMessages(library(FLCore))
  lapply(as(readFLIndices(path("survey.dat")), "list"), function(fleet) {
    ones <- FLQuant(1, dimnames = dimnames(index(fleet)))
    stock <- FLStock(stock.n = ones, m = ones * case$M, harvest = `units<-`(ones * 0, "f"))
    sel.pattern(fleet) <- index.q(fleet) <- ones
    list(
      name = name(fleet), flquant = as.data.frame(index(fleet)),
      surviving = mean(index(survey(stock, fleet)))
    )
  }) |> unname()
}

in_r4ss <- function(case, path) {
  lines <- readLines(system.file("extdata", "simple_small", "data.ss", package = "r4ss"))
  first <- grep("^#_Fleet Units Errtype", lines, ignore.case = TRUE)[1]
  last <- first + grep("^ *-9999", lines[-seq_len(first)])[1]
  writeLines(c(head(lines, first - 1), readLines(path("indices.ss")), tail(lines, -last)), path("data.ss"))
  data <- r4ss::SS_readdat(path("data.ss"), verbose = FALSE)
  list(units = data$CPUEinfo$units, rows = `rownames<-`(data$CPUE, NULL), whole = isTRUE(data$eof))
}
