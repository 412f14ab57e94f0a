# Designs, the simulation driver and the reproductions.

make_design <- function(name, arguments, functions = list()) {
  analyse(paste0("simulation.", name, "_design"), arguments, functions)
}

cm_partition_design <- function(dataset, population = "normal", case = NULL, ...) {
  make_design("partition", list(dataset = dataset, population = population, case = row_of(case), ...))
}

cm_distance_design <- function(n_variables, ...) make_design("distance", list(n_variables = n_variables, ...))

cm_correlation_design <- function(population = "normal", ...) {
  make_design("correlation", list(population = population, ...))
}

cm_bootstrap_design <- function(population, statistic, transform = NULL, ...) {
  if (is.function(population)) fail("In R, population must be rows that stand for the population.")
  with_statistic(population, statistic, transform, function(arguments, functions, own_names) {
    names(arguments)[1] <- "population"
    make_design("bootstrap", c(arguments, list(...)), functions)
  })
}

cm_importance_design <- function(dataset, population = "normal", ...) {
  make_design("importance", list(dataset = dataset, population = population, ...))
}

cm_ratio_design <- function(problem = "turning_point", errors = "normal", ...) {
  make_design("ratio", list(problem = problem, errors = errors, ...))
}

expanded <- function(path) if (is.character(path)) path.expand(path) else path

run_study <- function(name, design, seed, checkpoint, options) {
  if (!inherits(design, "corrmax_design")) fail("design must come from a function such as cm_partition_design.")
  # A checkpoint that exists knows its own seed.
  resumes <- is.null(seed) && is.character(checkpoint) && file.exists(checkpoint)
  arguments <- list(design = state_of(design), rng = if (!resumes) choose_seed(seed), checkpoint = expanded(checkpoint))
  analyse(name, c(arguments, options), design$functions)
}

cm_coverage <- function(design, n = NULL, methods = NULL, intervals = NULL, n_samples = 1000,
                        seed = NULL, checkpoint = NULL, ...) {
  options <- list(n = n, methods = methods, intervals = intervals, n_samples = n_samples, ...)
  run_study("simulation.coverage", design, seed, checkpoint, options)
}

cm_error_rates <- function(design, n = NULL, alpha = 0.05, components = c(3, 5), n_samples = 1000,
                           seed = NULL, checkpoint = NULL, ...) {
  options <- list(n = n, alpha = alpha, components = components, n_samples = n_samples, ...)
  run_study("simulation.error_rates", design, seed, checkpoint, options)
}

cm_reproduce <- function(target, quick = FALSE, seed = 0, checkpoint = NULL, ...) {
  analyse("simulation.reproduce", list(target = target, quick = quick, seed = seed, checkpoint = expanded(checkpoint), ...))
}
