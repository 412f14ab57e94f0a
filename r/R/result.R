# Results are plain lists. They keep the Python object as bytes, to recompute from on demand.

format_version <- 1

analyse <- function(name, arguments, functions = list()) {
  if ("seed" %in% names(arguments)) {
    if (!is.null(arguments[["rng"]])) fail("In R, rng is called seed.")
    arguments$rng <- choose_seed(arguments[["seed"]])
    arguments[["seed"]] <- NULL
  }
  arguments <- without_group_keys(arguments)
  fitted <- vapply(arguments, inherits, NA, "corrmax_reference")
  arguments[fitted] <- lapply(arguments[fitted], state_of)
  as_result(call_python(name, arguments, functions), functions)
}

# A column that dplyr groups by is no variable. Unless an argument gives it a role, it is left out.
without_group_keys <- function(arguments) {
  roles <- unlist(Filter(is.character, arguments))
  for (name in names(arguments)) {
    keys <- setdiff(group_keys(arguments[[name]]), roles)
    if (length(keys)) {
      warning(warningCondition(
        paste0(name, " is grouped by ", toString(keys), ", which was left out, and its groups were pooled. To use it, ungroup() first."),
        class = "corrmax_warning"
      ))
      arguments[[name]] <- as.data.frame(arguments[[name]])[setdiff(names(arguments[[name]]), keys)]
    }
  }
  arguments
}

as_result <- function(fields, functions = list()) {
  fields <- add_names(fields)
  kind <- if (!is.null(fields$rows)) "corrmax_result" else if (fields$analysis != "reference") "corrmax_design"
  structure(
    c(fields, list(functions = functions, format_version = format_version)),
    class = c(paste0("corrmax_", fields$analysis), kind)
  )
}

add_names <- function(fields) {
  own <- fields[["names"]]
  columns <- if (is.null(fields[["columns"]])) own else fields[["columns"]]
  series <- if (length(fields[["measure"]])) fields[["measure"]] else c(fields[["cases"]], fields[["groups"]])
  by_term <- c(
    "contribution", "component", "share", "correlation", "value", "rank", "general", "vif",
    "coefficients", "estimate", "standard_error", "difference", "complete", "cos_max", "cos_square",
    "partial_correlations", "sign", "variable_pvalue", "alone_pvalue", "variable_flagged", "z", "mean", "cov", "suspect", "expected"
  )
  for (key in intersect(by_term, names(fields))) {
    value <- fields[[key]]
    if (is.matrix(value)) {
      labels <- columns[seq_len(ncol(value))]
      per_series <- key %in% c("contribution", "component", "share", "value", "rank", "sign", "variable_pvalue", "variable_flagged", "z", "suspect", "expected")
      dimnames(fields[[key]]) <- list(if (per_series) series else labels, labels)
    } else if (is.null(dim(value)) && length(value) == length(own) && key != "standard_error") {
      names(fields[[key]]) <- own
    }
  }
  if (!is.null(fields$conditional)) dimnames(fields$conditional) <- list(own, seq_along(own) - 1)
  if (!is.null(fields$variance_proportions)) colnames(fields$variance_proportions) <- columns
  if (!is.null(fields$uncentred_variance_proportions)) {
    colnames(fields$uncentred_variance_proportions) <- c("(Intercept)", columns)
  }
  if (!is.null(fields$eigenvectors)) rownames(fields$eigenvectors) <- columns
  fields
}

state_of <- function(object) {
  if (object$format_version > format_version) fail("This was saved by a newer corrmax. Upgrade it.")
  encoded("state", bytes = object$state)
}

# A method of the Python object that a result keeps.
call_method <- function(object, name, options = list()) {
  options <- options[!vapply(options, is.null, NA)]
  arguments <- list(result = state_of(object), name = name, options = if (length(options)) options)
  call_python("call_method", arguments, object$functions)
}

cm_bootstrap_distribution <- function(result, ...) {
  if (!inherits(result, "corrmax_result")) fail("result must come from one of corrmax's analyses.")
  call_method(result, "bootstrap_distribution", list(...))
}

cm_paragraph <- function(result) {
  if (!inherits(result, "corrmax_result")) fail("result must be a partition, a distance or a screen.")
  call_method(result, "paragraph")
}

print.corrmax_result <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  invisible(x)
}

print.corrmax_design <- print.corrmax_reference <- print.corrmax_result

as.data.frame.corrmax_result <- function(x, row.names = NULL, optional = FALSE, ...) x$rows

as_tidy <- function(frame) {
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(frame) else frame
}

term_labels <- function(object) {
  terms <- object$terms
  for (key in c("case", "measure")) {
    if (length(unique(terms[[key]])) > 1) {
      return(paste0(terms[[key]], ": ", terms$term))
    }
  }
  terms$term
}

confint.corrmax_result <- function(object, parm, level = NULL, ...) {
  if (is.null(object$terms[["conf.low"]])) fail("A ", object$analysis, " result has no intervals.")
  options <- list(...)
  found <- list(limits = cbind(object$terms$conf.low, object$terms$conf.high))
  if (length(options) || anyNA(found$limits) || !(is.null(level) || identical(level, object$confidence_level))) {
    arguments <- c(list(result = state_of(object), confidence_level = level), options)
    found <- call_python("limits", arguments, object$functions)
  }
  tails <- if (is.null(options[["interval"]]) && is.null(level)) object[["interval"]] else options[["interval"]]
  if (!is.numeric(tails)) tails <- rep(1 - if (is.null(level)) object$confidence_level else level, 2) / 2
  percents <- format(100 * c(tails[1], 1 - tails[2]), trim = TRUE, scientific = FALSE, digits = 3)
  labels <- if (is.null(found$labels)) term_labels(object) else found$labels
  limits <- matrix(found$limits, ncol = 2, dimnames = list(labels, paste(percents, "%")))
  if (missing(parm)) {
    return(limits)
  }
  known <- if (is.character(parm)) parm %in% labels else abs(parm) %in% seq_along(labels)
  if (!all(known)) fail("parm must be among: ", paste(labels, collapse = ", "), ".")
  limits[parm, , drop = FALSE]
}

tidy.corrmax_result <- function(x, conf.int = TRUE, conf.level = NULL, ...) {
  terms <- x$terms
  if ("quantity" %in% ...names()) fail("tidy gives the main quantity. For another, use confint.")
  if (x$analysis == "screen") conf.int <- FALSE
  changed <- ...length() > 0 || !(is.null(conf.level) || identical(conf.level, x$confidence_level))
  if (!conf.int || changed) terms <- terms[!grepl("\\.(low|high)$", names(terms))]
  if (conf.int && changed) terms[c("conf.low", "conf.high")] <- unname(confint(x, level = conf.level, ...))
  as_tidy(terms)
}

tidy.corrmax_reference <- function(x, ...) {
  scales <- unlist(x[["transform"]])[x$names]
  as_tidy(data.frame(term = x$names, estimate = unname(x$mean), transform = if (length(scales)) unname(scales) else NA_character_))
}

glance.corrmax_reference <- function(x, ...) {
  as_tidy(data.frame(nobs = x$n, n.variables = length(x$names), covariance = x$covariance, null = x$null, n.omitted = x$n_omitted))
}

glance.corrmax_result <- function(x, ...) {
  columns <- c(
    distance = "distance", squared.distance = "squared_distance", statistic = "statistic",
    p.value = "pvalue", score = "score", r.squared = "r_squared", conf.level = "confidence_level",
    conf.method = "method", n.resamples = "n_resamples", n.samples = "n_samples", seed = "seed",
    n.degenerate = "n_degenerate", n.omitted = "n_omitted"
  )
  columns <- columns[columns %in% names(x)]
  # A partition or distance of several cases has a row for each.
  cases <- if (x$analysis != "screen" && length(x[["cases"]]) > 1) list(case = x[["cases"]])
  count <- max(length(cases$case), 1)
  columns <- columns[x$analysis != "screen" | !columns %in% c("squared_distance", "statistic", "pvalue")]
  values <- lapply(columns, function(key) if (length(x[[key]]) %in% c(1, count)) unname(x[[key]]) else NA_real_)
  values$nobs <- if (is.null(x[["n"]])) NA_real_ else sum(x[["n"]])
  later <- c(n.omitted.cases = "n_omitted_cases", alpha = "alpha", n.cases = "n_cases", n.flagged = "n_flagged")
  if (x$analysis != "screen") later <- later[1]
  later <- lapply(later[later %in% names(x)], function(key) x[[key]])
  as_tidy(list2DF(lapply(c(values, later, cases), rep_len, count)))
}

summary.corrmax_result <- function(object, ...) {
  table <- if (is.data.frame(object[["summary"]])) object[["summary"]] else object$rows
  structure(
    list(text = object$full_text, table = table, overall = as.data.frame(glance(object))),
    class = "corrmax_result_summary"
  )
}

print.corrmax_result_summary <- function(x, ...) {
  cat(x$text, "\n\n", sep = "")
  print(x$overall, row.names = FALSE, digits = 4)
  invisible(x)
}
