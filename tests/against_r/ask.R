# Rscript ask.R SCRIPT QUESTION ANSWERS: calls the script's answer() for each case of the question.
paths <- commandArgs(trailingOnly = TRUE)
question <- jsonlite::read_json(paths[2])

as_column <- function(column) {
  cells <- unlist(lapply(column$cells, function(cell) if (is.null(cell)) NA else cell))
  switch(column$type,
    factor = factor(cells, unlist(column$levels)),
    Date = as.Date(cells),
    as.vector(cells, column$type)
  )
}

# Tables become data frames, and lists of single values become vectors.
unpack <- function(value) {
  if (!is.list(value)) return(value)
  if (identical(names(value), "data.frame")) {
    return(data.frame(lapply(value[[1]], as_column), check.names = FALSE))
  }
  plain <- is.null(names(value)) && !any(vapply(value, is.list, NA))
  if (plain) unlist(lapply(value, function(item) if (is.null(item)) NA else item)) else lapply(value, unpack)
}

needs <- as.character(question$needs)
absent <- needs[!vapply(needs, requireNamespace, NA, quietly = TRUE)]
reply <- list(absent = I(absent))
if (!length(absent)) {
  script <- new.env(parent = globalenv())
  source(paths[1], local = script, encoding = "UTF-8")
  common <- unpack(question$common)
  reply$answers <- lapply(question$cases, function(case) {
    tryCatch(
      suppressWarnings(do.call(script$answer, c(list(unpack(case)), common))),
      error = function(error) list(error = conditionMessage(error))
    )
  })
  reply$versions <- sapply(c("base", needs), function(name) format(packageVersion(name)), simplify = FALSE)
}
jsonlite::write_json(
  reply, paths[3],
  auto_unbox = TRUE, digits = I(question$digits), na = "string", null = "null", dataframe = "columns"
)
