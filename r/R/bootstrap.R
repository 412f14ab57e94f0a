# The correlation, and the user's own statistic.

cm_correlation <- function(x, y = NULL, seed = NULL, method = "auto", confidence_level = 0.95, ...) {
  analyse("correlation", list(x = x, y = y, seed = seed, method = method, confidence_level = confidence_level, ...))
}

# A function that gives a resample's numbers the form of the sample.
shape_like <- function(sample) {
  if (is.null(dim(sample))) {
    return(identity)
  }
  width <- ncol(sample)
  columns <- list(NULL, colnames(sample))
  finish <- if (is.data.frame(sample)) as.data.frame else identity
  function(values) finish(matrix(values, ncol = width, dimnames = columns))
}

# The samples, and the callbacks, of a statistic. `call` is given the arguments and the functions.
with_statistic <- function(data, statistic, transform, call) {
  samples <- if (is.list(data) && !is.data.frame(data)) unname(data) else list(data)
  functions <- list(as_callback(statistic, "statistic", lapply(samples, shape_like)))
  arguments <- list(data = encoded("tuple", items = lapply(samples, encode)), statistic = callback_at(1, statistic))
  # The names that the functions give their values on the data name the results.
  value <- tryCatch(suppressWarnings(do.call(statistic, samples)), error = function(error) NULL)
  if (!is.null(transform)) {
    labels <- names(value)
    functions[[2]] <- as_callback(transform, "transform", list(function(gamma) stats::setNames(gamma, labels)))
    arguments$transform <- callback_at(2, transform)
    value <- tryCatch(suppressWarnings(transform(value)), error = function(error) NULL)
  }
  usable <- length(names(value)) && all(nzchar(names(value))) && !anyDuplicated(names(value))
  call(arguments, functions, if (usable) names(value))
}

cm_bootstrap <- function(data, statistic, transform = NULL, seed = NULL, method = "a", names = NULL, ...) {
  if ("vectorized" %in% ...names()) fail("In R, statistic is called on one resample at a time.")
  with_statistic(data, statistic, transform, function(arguments, functions, own_names) {
    options <- list(seed = seed, method = method, names = if (is.null(names)) own_names else names, ...)
    analyse("bootstrap", c(arguments, options), functions)
  })
}
