# Formulas and lm fits, as the columns that Python takes.

is_model <- function(x) inherits(x, c("formula", "lm"))

# Incomplete rows are kept, so that they are reported, or counted, like any others.
model_frame <- function(x, data) {
  if (inherits(x, "lm") && !is.null(data)) {
    fail("A fit holds its own data. Give neither y nor data, and give the other arguments by name.")
  }
  if (inherits(x, "lm") && !identical(class(x), "lm") && !inherits(x, "aov")) {
    fail("A fit must come from lm(), not from ", class(x)[1], "().")
  }
  frame <- if (inherits(x, "lm")) {
    stats::model.frame(x)
  } else {
    stats::model.frame(x, data, na.action = stats::na.pass, drop.unused.levels = TRUE)
  }
  if (!is.null(stats::model.offset(frame))) fail("Offsets are not supported. Subtract it from the response.")
  frame
}

response_of <- function(frame) if (attr(stats::terms(frame), "response")) frame[1]

design_of <- function(x, frame) {
  design <- if (inherits(x, "lm")) stats::model.matrix(x) else stats::model.matrix(stats::terms(frame), frame)
  if (.row_names_info(frame) < 0) rownames(design) <- NULL
  design
}

# For importance and collinearity: a factor stays one column, and a wider term becomes a group.
as_predictors <- function(x, y, data, groups) {
  if (!is_model(x)) {
    return(list(X = x, y = y, groups = groups))
  }
  frame <- model_frame(x, if (is.null(data)) y else data)
  terms <- stats::terms(frame)
  if (!attr(terms, "intercept")) fail("This analysis always fits an intercept. Put it in the formula.")
  if (any(attr(terms, "order") > 1)) {
    warning(warningCondition(
      "An interaction is treated as a predictor like any other, so the result depends on centring and contrasts.",
      class = "corrmax_warning"
    ))
  }
  design <- design_of(x, frame)
  labels <- gsub("`", "", attr(terms, "term.labels"), fixed = TRUE)
  predictors <- frame[0]
  wide <- list()
  for (k in seq_along(labels)) {
    own <- design[, attr(design, "assign") == k, drop = FALSE]
    variable <- frame[[labels[k]]]
    # Contrasts may leave out some of a factor's degrees of freedom.
    if ((is.factor(variable) || is.character(variable)) && ncol(own) >= nlevels(factor(variable)) - 1) {
      predictors[[labels[k]]] <- factor(variable)
    } else if (ncol(own) == 1) {
      predictors[[labels[k]]] <- own[, 1]
    } else {
      predictors[colnames(own)] <- as.data.frame(own)
      wide[[labels[k]]] <- colnames(own)
    }
  }
  list(X = predictors, y = response_of(frame), groups = merge_groups(groups, wide), weights = stats::model.weights(frame))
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

unweighted_frame <- function(x, data) {
  frame <- model_frame(x, data)
  if (!is.null(stats::model.weights(frame))) fail("The errors must have one variance, so a weighted fit will not do.")
  if (is.null(response_of(frame))) fail("The formula needs a response, as in y ~ x.")
  frame
}

# For ratios: the model matrix, whose columns are the coefficients that R itself would give.
as_design <- function(x, y, data) {
  if (!is_model(x)) {
    return(list(X = x, y = y))
  }
  frame <- unweighted_frame(x, if (is.null(data)) y else data)
  list(X = design_of(x, frame), y = response_of(frame), intercept = FALSE)
}

# For the named problems: y ~ x, or for a parabola also y ~ x + I(x^2).
as_curve <- function(x, y, data, degree = 1) {
  if (!is_model(x)) {
    return(list(x = x, y = y))
  }
  frame <- unweighted_frame(x, if (is.null(data)) y else data)
  design <- design_of(x, frame)
  slopes <- design[, attr(design, "assign") > 0, drop = FALSE]
  widths <- if (inherits(x, "lm")) degree else c(1, degree)
  fits <- attr(stats::terms(frame), "intercept") && ncol(slopes) %in% widths && is.numeric(frame[[2]]) &&
    isTRUE(all.equal(c(slopes), c(outer(slopes[, 1], seq_len(ncol(slopes)), `^`))))
  if (!fits) {
    fail("The model must be ", if (degree == 2) "y ~ x + I(x^2)" else "y ~ x", ". For another, use cm_ratio.")
  }
  list(x = slopes[, 1, drop = FALSE], y = response_of(frame))
}
