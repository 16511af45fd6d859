answer <- function(case, table) {
  if (case$ask == "stop") stop("as asked")
  if (case$ask == "classes") return(lapply(table, class))
  list(table = table, total = sum(case$numbers), odd = c(NA, NaN, Inf, -Inf), one = I(1))
}
