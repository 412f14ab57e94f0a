# Importance, dominance, collinearity and the transformations.

regression_arguments <- function(x, y, data, groups, weights) {
  arguments <- as_predictors(x, y, data, groups)
  if (is_model(x) && is.character(weights)) {
    column <- (if (is.null(data)) y else data)[[weights]]
    if (is.null(column)) fail("weights names '", weights, "', which is not a column of data.")
    weights <- column
  }
  if (!is.null(weights)) arguments$weights <- weights
  arguments
}

cm_importance <- function(x, y = NULL, data = NULL, measure = "lmg", groups = NULL, always = NULL,
                          weights = NULL, n_resamples = 0, seed = NULL, ...) {
  options <- list(measure = measure, always = always, n_resamples = n_resamples, seed = seed, ...)
  analyse("importance", c(regression_arguments(x, y, data, groups, weights), options))
}

cm_dominance <- function(x, y = NULL, data = NULL, groups = NULL, always = NULL, weights = NULL, ...) {
  analyse("dominance", c(regression_arguments(x, y, data, groups, weights), list(always = always, ...)))
}

cm_collinearity <- function(x, y = NULL, data = NULL, groups = NULL, ...) {
  arguments <- as_predictors(x, y, data, groups)
  if (!is.null(arguments$weights)) fail("Collinearity is measured without weights, so a weighted fit will not do.")
  analyse("collinearity", c(arguments, list(...)))
}

transformed <- function(name, argument, x) {
  values <- call_python(paste0("transforms.", name), stats::setNames(list(x), argument))
  if (is.matrix(values)) dimnames(values) <- list(colnames(x), colnames(x)) else names(values) <- colnames(x)
  values
}

cm_inv_sqrt <- function(matrix) transformed("inv_sqrt", "matrix", matrix)
cm_cos_max <- function(matrix) transformed("cos_max", "matrix", matrix)
cm_cos_square <- function(matrix) transformed("cos_square", "matrix", matrix)
cm_corr_max <- function(cov) transformed("corr_max", "cov", cov)
cm_dilution_weights <- function(correlation) transformed("dilution_weights", "correlation", correlation)

cm_surrogates <- function(x, method = "cos_max") {
  values <- call_python("transforms.surrogates", list(X = x, method = method))
  colnames(values) <- colnames(x)
  values
}

cm_chebyshev_bound <- function(cov, limits) {
  call_python("transforms.chebyshev_bound", list(cov = cov, limits = row_of(limits)))
}

cm_bolla <- function(matrices, n_starts = 20, seed = 0) {
  call_python("transforms.bolla", list(matrices = unname(matrices), n_starts = n_starts, rng = choose_seed(seed)))
}
