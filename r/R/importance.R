# Importance, dominance, collinearity and the transformations.

# A column of the data by name, or values for the rows that a fit kept.
row_values <- function(value, argument, x, data, model) {
  if (is.character(value) && length(value) == 1) {
    column <- (if (is.null(data)) model$frame else data)[[value]]
    if (is.null(column)) fail(argument, " names '", value, "', which is not a column of the model's data. Give its values.")
    return(column)
  }
  omitted <- if (inherits(x, "lm")) x$na.action
  if (length(omitted) && is.atomic(value) && length(value) == nrow(model$design) + length(omitted)) value[-omitted] else value
}

# A column that labels the subjects is no part of the dot in y ~ .
without_cluster <- function(x, data, cluster) {
  named <- is.character(cluster) && length(cluster) == 1 && inherits(x, "formula") && is.data.frame(data)
  if (named && !cluster %in% all.vars(x)) as.data.frame(data)[names(data) != cluster] else data
}

times <- function(a, b) {
  if (is.null(a) || is.null(b)) {
    return(if (is.null(a)) b else a)
  }
  if (length(a) != length(b) || !is.numeric(a)) fail("weights must be ", length(b), " numbers, one for each row.")
  a * b
}

regression_arguments <- function(x, y, data, groups, weights, family, after = NULL, cluster = NULL) {
  family <- family_name(family)
  if (!is.null(after)) after <- as.list(after)
  if (!is_model(x)) {
    if (is.data.frame(x)) x[] <- lapply(x, function(column) if (anyNA(levels(column))) visible_levels(column) else column)
    return(list(X = x, y = y, groups = groups, weights = weights, family = family, after = after, cluster = cluster))
  }
  if (is.null(data)) data <- y
  model <- model_of(x, without_cluster(x, data, cluster))
  if (inherits(x, "lm")) {
    own <- if (is.null(model$family)) "gaussian" else family_name(model$family)
    if (!is.null(family) && !identical(family, own)) fail("A fit holds its own family. Leave family out.")
    family <- own
  }
  if (isTRUE(model$is_table) && !identical(family, "binomial")) fail('A response of two columns needs family = "binomial".')
  weights <- row_values(weights, "weights", x, data, model)
  # Given weights replace those of an lm, but cannot replace numbers of trials.
  if (is.null(weights) || identical(family, "binomial")) weights <- times(weights, model$weights)
  if (identical(family, "poisson") && !is.null(model$offset)) {
    # Counts with exposures have the deviance of rates with weights.
    model$response[[1]] <- model$response[[1]] / exp(model$offset)
    weights <- times(weights, exp(model$offset))
  } else if (any(model$offset != 0, na.rm = TRUE)) {
    fail("Only a Poisson model may have an offset. In a linear one, subtract it from the response.")
  }
  arguments <- as_predictors(model, groups)
  if (length(after) && is.null(names(after))) fail('after must be a named list, such as list(ab = c("a", "b")).')
  if (is.null(arguments$after)) arguments$after <- after[0]
  for (name in names(after)) arguments$after[[name]] <- c(arguments$after[[name]], as.list(after[[name]]))
  c(arguments, list(weights = weights, family = family, cluster = row_values(cluster, "cluster", x, data, model)))
}

cm_importance <- function(x, y = NULL, data = NULL, measure = "lmg", groups = NULL, always = NULL,
                          weights = NULL, n_resamples = 0, seed = NULL, ..., family = NULL, after = NULL,
                          cluster = NULL) {
  options <- list(measure = measure, always = always, n_resamples = n_resamples, seed = seed, ...)
  analyse("importance", c(regression_arguments(x, y, data, groups, weights, family, after, cluster), options))
}

cm_dominance <- function(x, y = NULL, data = NULL, groups = NULL, always = NULL, weights = NULL, ...,
                         family = NULL, after = NULL) {
  analyse("dominance", c(regression_arguments(x, y, data, groups, weights, family, after), list(always = always, ...)))
}

# A glm's VIFs are those of least squares with the weights of its last step, whatever its family.
glm_collinearity <- function(fit, data, groups, ...) {
  model <- model_of(fit, data)
  predictors <- as_predictors(model, groups)
  family <- family_name(model$family)
  if (family %in% c("binomial", "poisson")) { # only to be refused if it is separated
    call_python("collinearity", c(predictors[c("X", "y")], list(family = family, weights = model$weights)))
  }
  analyse("collinearity", c(predictors[c("X", "groups")], list(weights = unname(fit$weights), ...)))
}

cm_collinearity <- function(x, y = NULL, data = NULL, groups = NULL, ..., weights = NULL, family = NULL) {
  if (inherits(x, "glm") && family_name(x$family) != "gaussian") {
    if (!is.null(weights) || !is.null(family)) fail("A fit holds its own weights and family. Leave them out.")
    return(glm_collinearity(x, if (is.null(data)) y else data, groups, ...))
  }
  arguments <- regression_arguments(x, y, data, groups, weights, family)
  arguments$after <- NULL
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
