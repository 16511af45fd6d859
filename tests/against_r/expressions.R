# R as it is, but for the differences that docs/models.md states.
invisible(Sys.setlocale("LC_COLLATE", "C"))
ours <- local({
  leaving_blanks_out <- function(f) {
    force(f)
    function(..., na.rm = TRUE) f(..., na.rm = na.rm)
  }
  for (name in c("mean", "median", "sd", "sum", "min", "max")) {
    assign(name, leaving_blanks_out(get(name)))
  }
  or_blank <- function(f) {
    force(f)
    function(x, ...) if (all(is.na(x))) NA_real_ else f(x, ...)
  }
  min <- or_blank(min)
  max <- or_blank(max)
  quantile <- function(x, probs = 0:4 / 4, na.rm = TRUE, ...) {
    stats::quantile(x, probs, na.rm, ...)
  }
  ave <- function(x, ..., FUN = mean) {
    found <- stats::ave(as.double(x), ..., FUN = FUN)
    if (...length()) replace(found, !complete.cases(...), NA) else found
  }
  as.character <- function(x) {
    if (is.numeric(x)) ifelse(is.na(x), NA_character_, sprintf("%.15g", x + 0)) else base::as.character(x)
  }
  paste <- function(..., sep = " ") {
    texts <- lapply(list(...), as.character)
    blank <- Reduce(`|`, lapply(texts, is.na))
    replace(do.call(base::paste, c(texts, sep = sep)), blank, NA)
  }
  paste0 <- function(...) paste(..., sep = "")
  as.numeric <- function(x) as.double(if (is.factor(x)) base::as.character(x) else x)
  as.integer <- function(x) trunc(as.numeric(x))
  seq <- function(...) as.double(sprintf("%.15g", base::seq(...)))
  cut <- function(x, breaks, labels = NULL, include.lowest = FALSE, right = TRUE,
                  dig.lab = if (length(breaks) > 1) 15 else 3, ordered_result = FALSE) {
    found <- base::cut(x, breaks, labels, include.lowest, right, dig.lab, TRUE)
    if (is.factor(found)) levels(found) <- sub(" Inf", "Inf", levels(found))
    found
  }
  # These are lubridate's.
  year <- function(x) as.POSIXlt(x)$year + 1900
  month <- function(x) as.POSIXlt(x)$mon + 1
  quarter <- function(x) as.POSIXlt(x)$mon %/% 3 + 1
  day <- function(x) as.POSIXlt(x)$mday
  day_of_year <- function(x) as.POSIXlt(x)$yday + 1
  environment()
})

answer <- function(case, table) {
  value <- eval(str2lang(case), table, ours)
  kind <- if (is.factor(value)) "factor" else mode(value)
  found <- list(kind = kind, cells = rep_len(as.vector(value), nrow(table)))
  if (is.factor(value)) found$levels <- I(levels(droplevels(value)))
  found
}
