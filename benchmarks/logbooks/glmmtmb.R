# Rscript glmmtmb.R CASE DATA_DIR: fits one case of benchmarks/general.py and prints a line of JSON.
# The clock covers the fit with its standard errors.
suppressPackageStartupMessages(library(glmmTMB))
arguments <- commandArgs(trailingOnly = TRUE)
d <- read.csv(file.path(arguments[2], "fleet.csv"), stringsAsFactors = TRUE)
d$year <- factor(d$year)
took <- system.time(fit <- switch(arguments[1],
  inflated = glmmTMB(count ~ year + area + depth + (1 | vessel) + offset(log(effort)), d,
                     nbinom2(), ziformula = ~area),
  slopes = glmmTMB(kg ~ year + area + depth + (1 + depth | vessel) + offset(log(effort)), d,
                   tweedie(), dispformula = ~year)))
index <- exp(c(0, fixef(fit)$cond[2:nlevels(d$year)]))
peak <- as.numeric(gsub("\\D", "", grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)))
cat(jsonlite::toJSON(list(cpu_s = took[["user.self"]] + took[["sys.self"]], peak_mb = peak / 1024,
                          index = unname(index / mean(index))), auto_unbox = TRUE, digits = 10), "\n")
