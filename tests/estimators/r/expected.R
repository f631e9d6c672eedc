# Writes expected.csv from the made-up tables beside it, with base R alone:
#     cd tests/estimators/r && Rscript expected.R
# It shares no code and no algorithm with undercount.

tight <- glm.control(epsilon = 1e-13, maxit = 200)

read_table <- function(name) {
  read.csv(paste0(name, ".csv"), na.strings = "", stringsAsFactors = TRUE)
}
lists_of <- function(data) intersect(LETTERS, names(data))
covariates_of <- function(data) setdiff(names(data), c(LETTERS, "count"))

poisson_fit <- function(model, data) {
  suppressWarnings(glm(as.formula(paste("count ~", model)), poisson, data, control = tight))
}

missed <- function(fit, data) {
  strata <- data[!duplicated(cbind(0, data[covariates_of(data)])), ]
  strata[lists_of(data)] <- 0
  sum(predict(fit, strata, type = "response"))
}

# The status, from what the missed count does as a little that is put in the empty cells vanishes.
# Each of them in turn vanishes faster than the rest, since an undetermined count follows that.
limit_of <- function(model, data) {
  empty <- data$count == 0
  with_little <- function(little) {
    data$count[empty] <- little
    poisson_fit(model, data)
  }
  orders <- c(list(1), lapply(which(empty), function(cell) ifelse(which(empty) == cell, 4, 1)))
  coarse <- sapply(orders, function(order) missed(with_little(1e-2^order), data))
  fine <- sapply(orders, function(order) missed(with_little(1e-3^order), data))
  grows <- fine > 5 * coarse
  if (all(grows)) return(list(status = "infinite", missed = NA))
  if (any(grows)) return(list(status = "undetermined", missed = NA))
  fit <- with_little(1e-9)
  list(status = if (min(fitted(fit)) < 1e-6) "boundary" else "exists", missed = missed(fit, data))
}

# Zult, van der Heijden and Bakker (2025), in each stratum alike.
with_chapman <- function(model, data) {
  labels <- attr(terms(as.formula(paste("~", model))), "term.labels")
  among_lists <- labels[sapply(strsplit(labels, ":"), function(x) all(x %in% LETTERS))]
  patterns <- unique(data[lists_of(data)])
  x <- model.matrix(reformulate(among_lists), patterns)
  z <- round(solve(crossprod(x), t(x))[1, ], 12)
  own <- match(do.call(paste, data[lists_of(data)]), do.call(paste, patterns))
  data$count <- data$count - pmin(z, 0)[own]
  data
}

# Plain EM. The result is the table of cells, with their completed counts.
completed <- function(model, data) {
  cells <- data[complete.cases(data), ]
  if (nrow(cells) == nrow(data)) return(data)
  keys <- setdiff(names(data), "count")
  within <- Reduce(`&`, lapply(keys, function(key) {
    outer(data[[key]], cells[[key]], function(group, cell) is.na(group) | group == cell)
  }))
  mu <- rep(1, nrow(cells))
  repeat {
    cells$count <- mu * drop(crossprod(within, data$count / drop(within %*% mu)))
    last <- mu
    mu <- fitted(poisson_fit(model, cells))
    if (max(abs(mu / last - 1)) < 1e-11) return(cells)
  }
}

searched <- function(name, criterion) {
  data <- read_table(name)
  main <- paste(setdiff(names(data), "count"), collapse = " + ")
  start <- glm(as.formula(paste("count ~", main)), poisson, data, control = tight)
  scope <- list(lower = paste("~", main), upper = paste("~ (", main, ")^2"))
  penalty <- if (criterion == "aic") 2 else log(sum(data$count))
  best <- step(start, lapply(scope, as.formula), direction = "both", k = penalty, trace = 0)
  paste(attr(terms(best), "term.labels"), collapse = " + ")
}

result <- function(name, model, criterion = NA) {
  data <- read_table(name)
  cells <- completed(model, data)
  ml <- limit_of(model, cells)
  chapman <- limit_of(model, with_chapman(model, cells))
  plain <- ml$status == "exists" && !anyNA(data)
  data.frame(
    table = name, criterion = criterion, model = model,
    ml_status = ml$status, ml = sum(data$count) + ml$missed,
    chapman_status = chapman$status, chapman = sum(data$count) + chapman$missed,
    aic = if (plain) AIC(poisson_fit(model, data)) else NA
  )
}

rows <- list()
for (name in c("full", "no_triple", "one_pair_apart", "lone_list", "nested")) {
  for (model in c("A + B + C", "A*B + C", "A*C + B", "A*B + B*C", "A*C + B*C", "(A + B + C)^2")) {
    rows <- c(rows, list(result(name, model)))
  }
}
for (model in c("A + B + C + sex + region", "A*B + A*sex + C*region", "A*B*sex + B*C + sex*region")) {
  rows <- c(rows, list(result("covariates", model), result("unknown", model)))
}
for (name in c("full", "four_lists", "covariates")) {
  for (criterion in c("aic", "bic")) {
    rows <- c(rows, list(result(name, searched(name, criterion), criterion)))
  }
}
write.csv(do.call(rbind, rows), "expected.csv", row.names = FALSE, na = "", quote = FALSE)
