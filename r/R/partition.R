# The partition, the distance, and the summaries that can stand for a sample.

cm_partition <- function(reference, case, seed = NULL, method = "auto", interval = "auto",
                         confidence_level = 0.95, n_resamples = 9999, ...) {
  # Left out, the level follows any tails in interval.
  options <- list(
    method = method, interval = interval,
    confidence_level = if (!missing(confidence_level)) confidence_level, n_resamples = n_resamples, ...
  )
  options$direction <- row_of(options$direction)
  if (inherits(reference, "corrmax_screen")) {
    return(as_result(call_method(reference, "partition", c(list(case = case, rng = choose_seed(seed)), options))))
  }
  analyse("partition", c(list(reference = reference, case = row_of(case), seed = seed), options))
}

cm_partition_groups <- function(data, group, seed = NULL, ...) {
  if (missing(group) && length(keys <- group_keys(data))) {
    group <- paste(keys, collapse = " / ")
    data <- with_one_key(data, keys, group, "data")
  }
  analyse("partition_groups", list(data = data, group = group, seed = seed, ...))
}

cm_pairs <- function(result) {
  if (!inherits(result, "corrmax_groups")) fail("result must come from cm_partition_groups.")
  call_method(result, "pairs")
}

cm_partition_two_sample <- function(x, y, seed = NULL, ...) {
  analyse("partition_two_sample", list(x = x, y = y, seed = seed, ...))
}

cm_partition_one_sample <- function(x, mean, seed = NULL, ...) {
  analyse("partition_one_sample", list(x = x, mean = row_of(mean), seed = seed, ...))
}

cm_partition_pair <- function(reference, a, b, seed = NULL, ...) {
  analyse("partition_pair", list(reference = reference, a = row_of(a), b = row_of(b), seed = seed, ...))
}

cm_partition_discriminant <- function(x, y, case, seed = NULL, ...) {
  analyse("partition_discriminant", list(x = x, y = y, case = row_of(case), seed = seed, ...))
}

cm_distance <- function(reference, case, method = "auto", confidence_level = 0.95, ...) {
  analyse("distance", list(
    reference = reference, case = row_of(case), method = method,
    confidence_level = if (!missing(confidence_level)) confidence_level, ...
  ))
}

cm_distance_two_sample <- function(x, y, ...) analyse("distance_two_sample", list(x = x, y = y, ...))

cm_distance_one_sample <- function(x, mean, ...) {
  analyse("distance_one_sample", list(x = x, mean = row_of(mean), ...))
}

cm_distance_interval <- function(distance, n, n_variables, ...) {
  arguments <- list(distance = c(distance), n = c(n), n_variables = c(n_variables), ...)
  do.call(cbind, call_python("distance_interval", arguments))
}

make_summary <- function(name, arguments) {
  fields <- call_python(name, arguments)
  names(fields$mean) <- fields$names
  dimnames(fields$cov) <- list(fields$names, fields$names)
  structure(fields[c("mean", "cov", "n")], class = "corrmax_summary")
}

cm_summary <- function(mean, cov, n, names = NULL) {
  make_summary("Summary", list(mean = row_of(mean), cov = cov, n = n, names = names))
}

cm_summary_from_correlation <- function(mean, sd, corr, n, names = NULL) {
  arguments <- list(mean = row_of(mean), sd = row_of(sd), corr = corr, n = n, names = names)
  make_summary("Summary.from_correlation", arguments)
}

cm_summary_combine <- function(parts) {
  if (!is.list(parts) || is.object(parts)) fail("parts must be a list of summaries or tables.")
  make_summary("Summary.combine", list(parts = unname(parts)))
}

cm_summary_of <- function(table, ...) make_summary("Summary.of", list(table = table, ...))
