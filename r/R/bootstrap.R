# The correlation, and the user's own statistic.

# TRUE for a time series, or a data frame with increasing times. Python sees only the labels of rows.
in_time_order <- function(samples, cluster) {
  rises <- function(x) inherits(x, c("Date", "POSIXct")) && !anyNA(x) && !is.unsorted(x, strictly = TRUE)
  is_series <- function(x) inherits(x, c("ts", "zoo")) || (is.data.frame(x) && any(vapply(x, rises, NA)))
  if (is.null(cluster) && any(vapply(samples, function(x) NROW(x) >= 20 && is_series(x), NA))) TRUE
}

cm_correlation <- function(x, y = NULL, seed = NULL, method = "auto", confidence_level = 0.95,
                           measure = "pearson", cluster = NULL, ..., in_order = NULL) {
  if (is.null(in_order)) in_order <- in_time_order(list(x, y), cluster)
  analyse("correlation", list(
    x = x, y = y, seed = seed, method = method, confidence_level = if (!missing(confidence_level)) confidence_level,
    measure = measure, cluster = cluster, in_order = in_order, ...
  ))
}

is_plain_number <- function(x) is.numeric(x) && !is.object(x)

# Whether a data frame is more than its columns' values: a tibble with its groups, a data.table,
# or a frame with a matrix or a list for a column. Only its own `[` can resample it faithfully.
needs_own_rows <- function(sample) {
  is.data.frame(sample) &&
    (!identical(class(sample), "data.frame") || any(vapply(sample, function(x) !is.null(dim(x)) || is.list(x), NA)))
}

# Only numbers cross to Python. Logicals go as 0 and 1, and any other value as the place where it first occurs.
as_numbers <- function(sample) {
  if (needs_own_rows(sample)) {
    # The columns go too, so that a missing value is reported by its own name.
    columns <- lapply(sample, function(x) {
      if (is.null(dim(x)) && !is.list(x)) as_numbers(x) else ifelse(rowSums(as.matrix(is.na(x))) > 0, NA, 0)
    })
    columns[[make.unique(c(names(sample), ".row"))[length(sample) + 1]]] <- seq_len(nrow(sample))
    return(structure(list2DF(columns), row.names = .row_names_info(sample, 0L)))
  }
  if (is.data.frame(sample)) {
    sample[] <- lapply(sample, as_numbers)
  } else if (is.logical(sample) && !is.object(sample)) {
    sample <- sample + 0
  } else if (is.atomic(sample) && !is_plain_number(sample)) {
    places <- ifelse(c(is.na(sample)), NA, match(c(unclass(sample)), c(unclass(sample))))
    sample <- structure(unname(places), dim = dim(sample), dimnames = dimnames(sample))
  }
  sample
}

# A function that gives a resample's numbers the form and the types of the sample.
shape_like <- function(sample) {
  restore <- function(original, values) {
    if (is.logical(original) && !is.object(original)) values == 1 else if (is_plain_number(original)) values else original[values]
  }
  if (is.null(dim(sample))) {
    return(function(values) restore(sample, values))
  }
  if (needs_own_rows(sample)) {
    return(function(values) sample[matrix(values, ncol = length(sample) + 1)[, length(sample) + 1], , drop = FALSE])
  }
  as_matrix <- function(values) matrix(values, ncol = ncol(sample), dimnames = list(NULL, colnames(sample)))
  if (!is.data.frame(sample)) {
    return(function(values) as_matrix(restore(sample, values)))
  }
  function(values) list2DF(Map(restore, sample, as.data.frame(as_matrix(values))))
}

samples_of <- function(data) if (is.list(data) && !is.data.frame(data)) unname(data) else list(data)

# A named column gives the labels, and stays in the data that the statistic gets.
cluster_labels <- function(cluster, data, paired) {
  if (!is.character(cluster) || length(cluster) != 1) {
    return(if (is.list(cluster) && !is.data.frame(cluster)) unname(cluster) else cluster)
  }
  samples <- samples_of(data)
  holders <- Filter(function(sample) cluster %in% colnames(sample), samples)
  if (length(holders) < (if (paired) 1 else length(samples))) fail("data has no column named '", cluster, "', for cluster.")
  labels <- lapply(holders, function(sample) if (is.data.frame(sample)) sample[[cluster]] else sample[, cluster])
  if (paired) labels[1] else labels
}

# The samples, and the callbacks, of a statistic. `call` is given the arguments and the functions.
with_statistic <- function(data, statistic, transform, call) {
  samples <- samples_of(data)
  if (any(vapply(samples, inherits, NA, "Surv"))) fail("Put a Surv object in a data frame, whose rows are then resampled.")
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

cm_bootstrap <- function(data, statistic, transform = NULL, seed = NULL, method = "auto", names = NULL,
                         cluster = NULL, ..., in_order = NULL) {
  if (is.null(in_order)) in_order <- in_time_order(samples_of(data), cluster)
  if ("vectorized" %in% ...names()) fail("In R, statistic is called on one resample at a time.")
  cluster <- cluster_labels(cluster, data, isTRUE(list(...)[["paired"]]))
  with_statistic(data, statistic, transform, function(arguments, functions, own_names) {
    options <- list(seed = seed, method = method, names = if (is.null(names)) own_names else names, cluster = cluster, ...)
    analyse("bootstrap", c(arguments, options, list(in_order = in_order)), functions)
  })
}
