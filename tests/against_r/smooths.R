library(mgcv)

# The fit of noise without a penalty shows a smooth's space. That with each penalty scaled to a
# size that no change of basis moves shows the penalties.
answer <- function(case, table, beyond) {
  # mgcv's thin plate in two dimensions changes a little with their unit. Ours is mgcv's in the
  # unit where the wider has a standard deviation of one.
  if (length(plane <- case$plane)) {
    points <- unique(table[plane])
    spread <- max(sapply(points, sd)) * sqrt(1 - 1 / nrow(points))
    table[plane] <- table[plane] / spread
    beyond[plane] <- beyond[plane] / spread
  }
  formula <- as.formula(paste("y ~", case$terms))
  model <- gam(formula, data = table, knots = case$knots, fit = FALSE)
  gram <- crossprod(model$X)
  penalty <- 0 * gram
  for (j in seq_along(model$S)) {
    own <- model$off[j] - 1 + seq_len(nrow(model$S[[j]]))
    whole <- 0 * gram
    whole[own, own] <- model$S[[j]]
    penalty <- penalty + whole * 100 * j / sum(diag(solve(gram, whole)))
  }
  coefficients <- solve(gram + penalty, crossprod(model$X, table$y))
  fit <- gam(G = model, sp = rep(1, length(model$S)), method = "GCV.Cp")
  list(
    columns = ncol(gram), penalties = length(model$S),
    plain = head(qr.fitted(qr(model$X), table$y), 4),
    penalised = head(c(model$X %*% coefficients), 4),
    beyond = c(predict(fit, beyond, type = "lpmatrix") %*% coefficients)
  )
}
