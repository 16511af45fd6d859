# Advice from the makers' own packages. `keys` are their arguments.
type_2 <- function(case) {
  data <- data.frame(year = case$data$year, cpue = case$data$index, catch = case$data$catch)
  found <- do.call(frasyr23::calc_abc2, c(list(data, summary_abc = FALSE), case$keys))
  list(
    advised_catch = unname(found$ABC), variation = found$AAV, coefficient = unname(found$alpha / found$beta),
    target_index = found$Obs_BRP[["Target"]], limit_index = found$Obs_BRP[["Limit"]]
  )
}

safeguarded <- function(case) {
  library(cat3advice, exclude = "I")
  data <- case$data
  index <- data[c("year", "index")]
  # As a number: given the object, a rule works b out again, and forgets an Itrigger that was given.
  safeguard <- b(do.call(b, c(list(index), case$keys$b))@value)
  previous <- if (is.null(case$previous)) A(data[c("year", "catch")], basis = "average catch", avg_years = 3) else A(case$previous)
  # Two length classes a year, whose mean is the case's mean length.
  lengths <- data.frame(year = rep(data$year, each = 2), length = c(30, 60))
  lengths$numbers <- as.vector(rbind(60 - data$mean_length, data$mean_length - 30))
  lengths <- rbind(lengths, data.frame(year = data$year, length = 20, numbers = 5))
  ratio <- f(Lmean = Lmean(data = lengths, Lc = Lc(case$Lc), units = "cm"), Lref = Lref(Lc = case$Lc, Linf = case$Linf))
  found <- suppressMessages(switch(case$rule,
    rfb = rfb(A = previous, r = r(index), f = ratio, b = safeguard, m = m(hcr = "rfb", k = case$k), years = 1),
    rb = rb(A = previous, r = r(index), b = safeguard, m = m(hcr = "rb"), years = 1),
    chr = chr(A = previous, I = cat3advice::I(index), F = F(HR(data[c("year", "catch", "index")]), ratio), b = safeguard, m = m(hcr = "chr"), years = 1)
  ))
  list(advised_catch = unname(found@advice), uncapped = unname(found@advice_uncapped), safeguard = safeguard@value)
}

answer <- function(case) {
  switch(case$rule,
    "type-2" = type_2(case),
    "two-over-three" = list(
      advised_catch = do.call(icesAdvice::DLS3.2, c(list(case$previous, case$data$index), case$keys))$advice
    ),
    safeguarded(case)
  )
}
