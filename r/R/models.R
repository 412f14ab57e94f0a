# A model of fits.R, as the columns that Python takes.

# For each term, the terms whose variables are some of its own.
main_effects <- function(terms) {
  uses <- attr(terms, "factors") > 0
  lapply(seq_along(attr(terms, "term.labels")), function(k) {
    setdiff(which(colSums(uses & !uses[, k]) == 0), k)
  })
}

# An empty cell leaves an interaction with columns that add nothing, which lm drops too.
without_aliased <- function(own, earlier) {
  both <- stats::na.omit(cbind(earlier, own))
  if (!nrow(both) || !all(is.finite(both))) {
    return(own)
  }
  decomposition <- qr(scale(both, scale = FALSE))
  kept <- decomposition$pivot[seq_len(decomposition$rank)] - ncol(earlier)
  if (any(kept > 0)) own[, sort(kept[kept > 0]), drop = FALSE] else own
}

# Each term's columns: a factor stays one column.
term_columns <- function(model, labels, earlier) {
  assign <- attr(model$design, "assign")
  lapply(seq_along(labels), function(k) {
    own <- model$design[, assign == k, drop = FALSE]
    variable <- model$frame[[labels[k]]]
    if (is.character(variable)) variable <- factor(variable)
    # Contrasts may leave out some of a factor's degrees of freedom.
    if (is.factor(variable) && ncol(own) >= nlevels(droplevels(variable)) - 1) {
      return(stats::setNames(list(visible_levels(variable)), labels[k]))
    }
    if (attr(model$terms, "order")[k] > 1) own <- without_aliased(own, model$design[, assign %in% earlier[[k]], drop = FALSE])
    stats::setNames(lapply(seq_len(ncol(own)), function(j) unname(own[, j])), if (ncol(own) == 1) labels[k] else colnames(own))
  })
}

# For importance and collinearity. A term of several columns becomes a group.
as_predictors <- function(model, groups) {
  if (!attr(model$terms, "intercept")) fail("This analysis always fits an intercept. Put it in the formula.")
  labels <- gsub("`", "", attr(model$terms, "term.labels"), fixed = TRUE)
  if (!length(labels)) fail("The model has no predictors.")
  earlier <- main_effects(model$terms)
  columns <- term_columns(model, labels, earlier)
  owner <- rep(seq_along(labels), lengths(columns))
  predictors <- unlist(columns, recursive = FALSE)
  # The columns of a matrix x are x1, x2 and so on, which other terms may be called too.
  in_wide <- lengths(columns)[owner] > 1
  names(predictors)[in_wide] <- make.unique(c(labels, names(predictors)[in_wide]))[-seq_along(labels)]
  members <- stats::setNames(split(names(predictors), owner), labels)
  firsts <- vapply(members, `[`, "", 1, USE.NAMES = FALSE)
  after <- stats::setNames(lapply(earlier, function(own) as.list(firsts[own])), firsts)[lengths(earlier) > 0]
  predictors <- list2DF(predictors)
  rownames(predictors) <- rownames(model$design)
  list(X = predictors, y = model$response, groups = merge_groups(groups, members[lengths(members) > 1]), after = if (length(after)) after)
}

# The user's groups name terms, some of which are themselves groups of columns.
merge_groups <- function(groups, wide) {
  if (!length(wide)) {
    return(groups)
  }
  if (!is.null(groups) && !is.list(groups)) groups <- list(groups)
  if (length(groups) && !is.character(unlist(groups))) fail("With this formula, give groups by name.")
  if (length(groups) && is.null(names(groups))) names(groups) <- vapply(groups, paste, "", collapse = " + ")
  expand <- function(members) unlist(lapply(members, function(term) if (term %in% names(wide)) wide[[term]] else term))
  c(lapply(groups, expand), wide[setdiff(names(wide), unlist(groups))])
}

# For the ratios, which are functions of least-squares coefficients.
linear_model <- function(x, data, weights) {
  model <- model_of(x, data)
  if (!is.null(model$family) && !is_least_squares(model)) {
    fail(
      "This is a ", model$family$family, " glm, and least squares on its data would give another answer. ",
      "Use cm_ratio, which takes its own coefficients and covariance. ",
      'A logistic LD50 is cm_ratio(fit, c(intercept = -1), "dose").'
    )
  }
  if (is.null(model$response)) fail("The formula needs a response, as in y ~ x.")
  if (isTRUE(model$is_table)) fail("The response must be one column.")
  if (any(model$offset != 0, na.rm = TRUE)) fail("Offsets are not supported. Subtract it from the response.")
  if (!is.null(weights)) {
    if (!is.null(model$weights)) fail("A fit holds its own weights. Leave weights out, or give its formula and data.")
    model$weights <- if (is.character(weights) && isTRUE(weights %in% names(data))) data[[weights]] else weights
  }
  model
}

# The model matrix, whose columns are the coefficients that R itself would give.
as_design <- function(x, y, data, weights) {
  if (!is_model(x)) {
    return(list(X = x, y = y, weights = weights))
  }
  model <- linear_model(x, if (is.null(data)) y else data, weights)
  list(X = model$design, y = model$response, weights = model$weights, intercept = FALSE)
}

# poly(), ns() and scale() choose their units from the data, which R records in predvars.
check_units <- function(terms, axis) {
  place <- c(y = 2, x = 3)[[axis]]
  written <- attr(terms, "variables")[[place]]
  used <- attr(terms, "predvars")[[place]]
  # A poly() that R had nothing to record for is a raw one.
  if (identical(written, used) && (!is.call(written) || deparse1(written[[1]]) %in% c("$", "[[", "[", "poly"))) {
    return(invisible())
  }
  if (!identical(written, used) && !any(c("center", "scale") %in% names(used))) {
    fail(
      "The answer would be in the units of ", deparse1(written), ", not those of the variable. ",
      "Write the model as y ~ x, or y ~ x + I(x^2)."
    )
  }
  warning(warningCondition(paste0("Values of ", axis, " are in the units of ", deparse1(written), "."), class = "corrmax_warning"))
}

# For the named problems: y ~ x, or for a parabola also y ~ x + I(x^2). Without a degree, either
# will do, with or without an intercept, and the list says which it is.
as_curve <- function(x, y, data, weights, degree = 1, uses_heights = FALSE) {
  if (!is_model(x)) {
    return(list(x = x, y = y, weights = weights))
  }
  model <- linear_model(x, if (is.null(data)) y else data, weights)
  slopes <- model$design[, attr(model$design, "assign") > 0, drop = FALSE]
  widths <- if (is.null(degree)) 1:2 else if (inherits(x, "lm")) degree else c(1, degree)
  categorical <- attr(model$terms, "dataClasses")[2] %in% c("factor", "ordered", "character", "logical")
  intercept <- attr(model$terms, "intercept") == 1
  fits <- (intercept || is.null(degree)) && ncol(slopes) %in% widths && !categorical &&
    isTRUE(all.equal(c(slopes), c(outer(slopes[, 1], seq_len(ncol(slopes)), `^`))))
  if (!fits) {
    forms <- c("y ~ x", "y ~ x + I(x^2)")[if (is.null(degree)) 1:2 else degree]
    fail("The model must be ", paste(forms, collapse = " or "), ". For another, use cm_ratio.")
  }
  for (axis in c("x", if (uses_heights) "y")) check_units(model$terms, axis)
  shape <- if (is.null(degree)) c(if (ncol(slopes) == 2) list(degree = 2), list(intercept = intercept))
  c(list(x = slopes[, 1, drop = FALSE], y = model$response, weights = model$weights), shape)
}
