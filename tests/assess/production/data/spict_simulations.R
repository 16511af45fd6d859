# Writes spict_simulations.csv with spict 1.3.9. Its input, stocks.csv, has the columns seed, year,
# catch and index of conftest.py's `_simulate(seed)` for seeds 0 to 199.
library(spict)
stocks <- read.csv("stocks.csv")
rows <- lapply(split(stocks, stocks$seed), function(d) {
  fit <- fit.spict(list(
    obsC = d$catch, timeC = d$year, obsI = d$index, timeI = d$year, dteuler = 1,
    ini = list(logn = log(2), logsdb = log(0.08)), phases = list(logn = -1, logsdb = -1),
    do.sd.report = FALSE
  ))
  stopifnot(fit$opt$convergence == 0)
  estimates <- signif(exp(fit$opt$par), 7)
  data.frame(seed = d$seed[1], m = estimates[["logm"]], K = estimates[["logK"]])
})
write.csv(do.call(rbind, rows), "spict_simulations.csv", row.names = FALSE, quote = FALSE)
