# Writes the files beside it. Run it in this folder, under a UTF-8 locale.
logbook <- data.frame(
  year = c(2010, 2011, 2012), hooks = c(1200L, NA, 900L), catch = c(10.25, NA, 0),
  area = factor(c("south", NA, "北"), levels = c("south", "北", "unused")),
  vessel = c("007", "7", NA), night = c(TRUE, FALSE, NA),
  date = as.Date(c("2010-04-01", NA, "1969-12-31")),
  set = as.POSIXct(c("2010-01-01 03:00", "2011-06-01 23:30", NA), tz = "Asia/Tokyo")
)
logbook$scaled <- scale(1:3)
logbook$notes <- list(1, "a", NULL)
class(logbook) <- c("tbl_df", "tbl", "data.frame")
saveRDS(logbook, "logbook.rds")
saveRDS(logbook, "ascii.rds", ascii = TRUE, compress = FALSE)
model <- lm(dist ~ speed, cars)$terms
helper <- function(x) x
save(logbook, model, helper, file = "one.rda", compress = "xz", version = 2)
caa <- matrix(c(5.5, 7, 6, 8), 2, dimnames = list(age = 1:2, year = 1991:1992))
dat <- list(caa = caa, waa = data.frame(X1991 = c(0.1, 0.2), row.names = 0:1), pope = TRUE)
save(logbook, dat, file = "several.RData", compress = "bzip2")
saveRDS(data.frame(set = .POSIXct(0), n = 1), "zoneless.rds")
saveRDS(1:3, "vector.rds")
