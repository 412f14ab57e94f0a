# Ratios and other functions of regression coefficients. A fit needs no `y`, so what follows it
# may move up a place.

cm_ratio <- function(x, y = NULL, numerator = NULL, denominator = NULL, data = NULL, method = "auto",
                     seed = NULL, ...) {
  if (inherits(x, "lm") && !is.null(y)) {
    if (is.null(denominator)) denominator <- numerator
    numerator <- y
    y <- NULL
  }
  options <- list(numerator = row_of(numerator), denominator = row_of(denominator), method = method, seed = seed, ...)
  analyse("ratio", c(as_design(x, y, data), options))
}

cm_coefficient_function <- function(x, y = NULL, f = NULL, data = NULL, gradient = NULL, hessian = NULL,
                                    seed = NULL, ...) {
  if (is.function(y) && is.null(f)) {
    f <- y
    y <- NULL
  }
  if (is.null(f)) fail("f must be a function.")
  design <- as_design(x, y, data)
  labels <- if (is_model(x)) colnames(design$X)
  given <- Filter(Negate(is.null), list(f = f, gradient = gradient, hessian = hessian))
  # Differences probe outside the domain of f, where its warnings are of no interest.
  quietly <- function(g) if (is.function(g)) function(beta) suppressWarnings(g(stats::setNames(beta, labels)))
  functions <- Map(function(g, name) as_callback(quietly(g), name), given, names(given))
  places <- Map(function(g, place) callback_at(place, g), given, seq_along(given))
  analyse("coefficient_function", c(design, places, list(seed = seed, ...)), functions)
}

cm_turning_point <- function(x, y = NULL, data = NULL, coordinate = "x", seed = NULL, ...) {
  analyse("turning_point", c(as_curve(x, y, data, 2), list(coordinate = coordinate, seed = seed, ...)))
}

cm_x_intercept <- function(x, y = NULL, data = NULL, seed = NULL, ...) {
  analyse("x_intercept", c(as_curve(x, y, data), list(seed = seed, ...)))
}

cm_calibrate <- function(x, y = NULL, y0 = NULL, data = NULL, y0_known = FALSE, seed = NULL, ...) {
  if (is_model(x) && is.null(y0) && is.atomic(y)) {
    y0 <- y
    y <- NULL
  }
  analyse("calibrate", c(as_curve(x, y, data), list(y0 = y0, y0_known = y0_known, seed = seed, ...)))
}

two_lines <- function(name, x1, y1, x2, y2, ...) {
  if (inherits(x1, "lm") && inherits(y1, "lm")) {
    x2 <- y1
    y1 <- NULL
  }
  lines <- c(as_curve(x1, y1, NULL), as_curve(x2, y2, NULL))
  analyse(name, c(stats::setNames(lines, c("x1", "y1", "x2", "y2")), list(...)))
}

cm_change_over <- function(x1, y1, x2 = NULL, y2 = NULL, seed = NULL, ...) {
  two_lines("change_over", x1, y1, x2, y2, seed = seed, ...)
}

cm_slope_ratio <- function(x1, y1, x2 = NULL, y2 = NULL, seed = NULL, ...) {
  two_lines("slope_ratio", x1, y1, x2, y2, seed = seed, ...)
}
