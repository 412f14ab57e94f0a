# The correlation, and the user's own statistic.

cm_correlation <- function(x, y = NULL, seed = NULL, method = "auto", confidence_level = 0.95, ...) {
  analyse("correlation", list(x = x, y = y, seed = seed, method = method, confidence_level = confidence_level, ...))
}

# Only numbers cross to Python. Any other value goes as the place where it first occurs.
as_numbers <- function(sample) {
  if (is.data.frame(sample)) {
    sample[] <- lapply(sample, as_numbers)
  } else if (is.atomic(sample) && !is.numeric(sample)) {
    places <- match(sample, sample, incomparables = NA)
    sample <- structure(places, dim = dim(sample), dimnames = dimnames(sample))
  }
  sample
}

# A function that gives a resample's numbers the form and the types of the sample.
shape_like <- function(sample) {
  restore <- function(original, values) if (is.numeric(original)) values else original[values]
  if (is.null(dim(sample))) {
    return(function(values) restore(sample, values))
  }
  as_matrix <- function(values) matrix(values, ncol = ncol(sample), dimnames = list(NULL, colnames(sample)))
  if (!is.data.frame(sample)) {
    return(function(values) as_matrix(restore(sample, values)))
  }
  function(values) list2DF(Map(restore, sample, as.data.frame(as_matrix(values))))
}

# The samples, and the callbacks, of a statistic. `call` is given the arguments and the functions.
with_statistic <- function(data, statistic, transform, call) {
  samples <- if (is.list(data) && !is.data.frame(data)) unname(data) else list(data)
  columns <- colnames(samples[[1]])
  samples <- lapply(samples, function(sample) {
    if (length(columns) && setequal(colnames(sample), columns)) sample[, columns, drop = FALSE] else sample
  })
  functions <- list(as_callback(statistic, "statistic", lapply(samples, shape_like)))
  arguments <- list(data = encoded("tuple", items = lapply(lapply(samples, as_numbers), encode)), statistic = callback_at(1, statistic))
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
