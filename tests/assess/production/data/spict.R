# Writes spict.csv: spict's answers for simulated.csv. Run in this folder, with spict 1.3.9.
library(spict)
d <- read.csv("simulated.csv")
catch <- d[!is.na(d$catch), ]
cpue <- d[!is.na(d$cpue), ]
survey <- d[!is.na(d$survey), ]
base <- list(
  obsC = catch$catch, timeC = catch$year, dtc = 1, obsI = list(cpue$cpue, survey$survey),
  timeI = list(cpue$year + 0.5, survey$year + 0.8),
  start.in.first.data.point = FALSE, maninterval = c(2009, 2010)
)
prior <- function(median, sd) c(log(median), sd, 1)
cases <- list(
  annual = list(dteuler = 1),
  yearly_errors = list(
    dteuler = 1 / 4, stdevfacI = list(cpue$cpue_se / mean(cpue$cpue_se), rep(1, nrow(survey))),
    priors = list(logn = prior(2, 0.2))
  ),
  priors = list(dteuler = 1 / 4, priors = list(
    logr = prior(0.4, 0.3), logK = prior(1200, 0.5), logbkfrac = prior(0.8, 0.3),
    logsdb = prior(0.1, 0.4), logsdf = prior(0.3, 0.5), logsdc = prior(0.05, 0.5),
    logm = prior(120, 1), logalpha = prior(1.5, 1), logbeta = prior(0.3, 1)
  )),
  fixed = list(
    dteuler = 1 / 2, ini = list(logn = log(2), logsdc = log(0.05)),
    phases = list(logn = -1, logsdc = -1)
  )
)
rows <- lapply(names(cases), function(case) {
  fit <- calc.osa.resid(fit.spict(c(base, cases[[case]])))
  stopifnot(fit$opt$convergence == 0)
  logs <- do.call(rbind, lapply(c("logm", "logK", "logsdb", "logq", "logsdi"), get.par, fit))
  names <- c("m", "K", "sdb", "q.cpue", "q.survey", "sdi.cpue", "sdi.survey")
  residuals <- c(fit$osar$logCpres, unlist(fit$osar$logIpres))
  residuals <- residuals[c(fit$osar$timeC, unlist(fit$osar$timeI)) >= catch$year[1] + 1]
  data.frame(
    case, quantity = c("objective", names, rep("residual", length(residuals))),
    value = signif(c(fit$opt$objective, logs[, 2], residuals), 8),
    se_log = signif(c(NA, logs[, 4], NA * residuals), 6)
  )
})
write.csv(do.call(rbind, rows), "spict.csv", row.names = FALSE, quote = FALSE, na = "")
