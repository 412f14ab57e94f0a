# The fitted reference, and screening.

cm_reference <- function(data, covariates = NULL, covariance = "classical", null = "auto", nan_policy = "raise",
                         transform = NULL, in_order = FALSE, curves = NULL, cluster = NULL, direction = NULL) {
  fit_reference("Reference", data, list(
    covariates = covariates, covariance = covariance, null = null, nan_policy = nan_policy, transform = transform,
    in_order = in_order, curves = curves, cluster = cluster, direction = direction
  ))
}

cm_reference_auto <- function(data, ...) fit_reference("Reference.auto", data, auto_options(...))

fit_reference <- function(name, data, options) {
  if (!all(group_keys(data) %in% options$covariates)) {
    fail("data is grouped, but a reference is one fit. Name the groups among the covariates, ungroup() it, or pass it to cm_screen.")
  }
  options$transform <- row_of(options$transform)
  options$direction <- row_of(options$direction)
  analyse(name, c(list(data = data), options))
}

# A NULL is never sent, so an option that is set to NULL must go as an empty choice.
auto_options <- function(...) {
  options <- list(...)
  if ("transform" %in% names(options)) options$transform <- if (is.null(options$transform)) list() else row_of(options$transform)
  for (name in intersect(c("curves", "covariates", "cluster"), names(options))) {
    if (is.null(options[[name]])) options[[name]] <- list()
  }
  options
}

cm_screen <- function(reference, cases = NULL, alpha = 0.01, adjust = NULL, group = NULL, nan_policy = NULL,
                      smoothing = NULL, subgroup = NULL, after = NULL, null = "auto", direction = NULL) {
  judge("screen", "reference", reference, cases, group, list(
    alpha = alpha, adjust = adjust, nan_policy = nan_policy, smoothing = smoothing, subgroup = subgroup, after = after,
    null = null, direction = direction
  ))
}

cm_check <- function(data, cases = NULL, alpha = 0.01, adjust = NULL, group = NULL, ...,
                     smoothing = NULL, subgroup = NULL, after = NULL, direction = NULL, key = NULL, reviewed = NULL) {
  own <- list(
    alpha = alpha, adjust = adjust, smoothing = smoothing, subgroup = subgroup, after = after, direction = direction,
    key = key, reviewed = if (is.character(reviewed)) path.expand(reviewed) else reviewed
  )
  judge("check", "data", data, cases, group, c(own, auto_options(...)))
}

judge <- function(name, argument, reference, cases, group, options) {
  data <- if (is.null(cases)) reference else cases
  if (inherits(options$after, "corrmax_screen")) options$after <- state_of(options$after)
  options$direction <- row_of(options$direction)
  keys <- group_keys(reference)
  if (length(keys)) {
    if (!is.null(group)) fail(argument, " is grouped already. Leave group out, or ungroup() it.")
    group <- paste(keys, collapse = " / ")
    reference <- with_one_key(reference, keys, group, argument)
    if (!is.null(cases)) cases <- with_one_key(cases, keys, group, "cases")
  }
  result <- analyse(name, c(stats::setNames(list(reference), argument), list(cases = row_of(cases), group = group), options))
  if ((is.data.frame(data) || is.matrix(data)) && is.null(options$subgroup)) result$data <- data
  if (!is.null(result[["reference"]])) result$reference <- as_result(result$reference)
  result
}

cm_suspects <- function(result) {
  if (!inherits(result, "corrmax_result") || is.null(result[["suspects"]])) {
    fail("result must come from cm_check, cm_screen or cm_partition. If it was saved by release 0.1, repeat that call.")
  }
  as_tidy(result$suspects)
}

cm_alarms <- function(result) {
  if (!inherits(result, "corrmax_screen")) fail("result must come from cm_check or cm_screen.")
  as_tidy(if (is.null(result[["alarms"]])) as.data.frame(call_method(result, "alarms")) else result$alarms)
}

cm_findings <- function(result) {
  if (!inherits(result, "corrmax_screen")) fail("result must come from cm_check or cm_screen.")
  as_tidy(if (is.null(result[["findings"]])) as.data.frame(call_method(result, "findings")) else result$findings)
}

one_path <- function(path) {
  if (!is.character(path) || length(path) != 1 || is.na(path)) fail("path must be the name of a file.")
  path.expand(path)
}

cm_save_reference <- function(reference, path, smoothing = 0.2, overwrite = FALSE) {
  if (!inherits(reference, "corrmax_reference")) fail("reference must come from cm_reference or cm_reference_auto.")
  call_method(reference, "save", list(path = one_path(path), smoothing = smoothing, overwrite = overwrite))
  invisible(reference)
}

cm_load_reference <- function(path) analyse("Reference.load", list(path = one_path(path)))

cm_write_xlsx <- function(result, path, overwrite = FALSE) {
  if (!inherits(result, "corrmax_screen")) fail("result must come from cm_check or cm_screen.")
  typed <- if (is.data.frame(result$data)) Filter(length, lapply(result$data, typed_cells))
  arguments <- list(result = state_of(result), path = one_path(path), overwrite = overwrite)
  call_python("write_xlsx", c(arguments, list(typed = if (length(typed)) typed)))
  invisible(result)
}

# The cells of a column that the analysis took as plain numbers or text, for a workbook.
typed_cells <- function(x) {
  class <- Find(function(name) inherits(x, name), c("logical", "integer64", "haven_labelled", "Date", "POSIXt"))
  if (is.null(class) || is.character(x)) {
    return(NULL)
  }
  texts <- switch(class,
    haven_labelled = ifelse(is.na(unclass(x)), NA, sprintf("%.17g", unclass(x))),
    POSIXt = format(x + 5e-4, "%Y-%m-%dT%H:%M:%OS3"), # which cuts, and does not round
    as.character(x)
  )
  list(class = class, texts = encoded("list", items = as_strings(texts)))
}

# The columns that dplyr groups a table by.
group_keys <- function(data) if (inherits(data, "grouped_df")) setdiff(names(attr(data, "groups")), ".rows")

with_one_key <- function(data, keys, name, argument) {
  if (!is.data.frame(data) || !all(keys %in% names(data))) {
    fail(argument, " must be a data frame with the columns of the groups: ", paste(keys, collapse = ", "), ".")
  }
  data <- as.data.frame(data)
  labels <- replace(do.call(paste, c(unname(data[keys]), sep = " / ")), !stats::complete.cases(data[keys]), NA)
  data[keys] <- NULL
  data[[name]] <- labels
  data
}

augment.corrmax_screen <- function(x, data = x[["data"]], components = FALSE, ..., expected = FALSE) {
  if (...length()) fail("To judge other rows, use augment(cm_reference(...), newdata = ).")
  rows <- x$rows
  added <- list(
    .squared.distance = rows$squared_distance, .p.value = rows$pvalue, .adjusted.p.value = rows$adjusted_pvalue,
    .flagged = rows$flagged, .leading = rows$variable_1, .share = rows$share_1,
    .flagged.variables = rows$flagged_variables, .reason = rows$reason
  )
  added$.suspects <- rows[["suspect_variables"]]
  if (is.null(x[["adjust"]])) added$.adjusted.p.value <- NULL
  if (isTRUE(components)) added[paste0(".component.", x$names)] <- lapply(seq_along(x$names), function(j) unname(x$component[, j]))
  if (isTRUE(expected)) added[paste0(".expected.", x$names)] <- lapply(seq_along(x$names), function(j) unname(x$expected[, j]))
  data <- if (is.null(data)) data.frame(.case = rows$case) else same_rows(data, x)
  data[names(added)] <- added
  if (inherits(data, "tbl_df")) {
    return(data)
  }
  if (.row_names_info(data) > 0) data <- data.frame(.rownames = rownames(data), data, row.names = NULL, check.names = FALSE)
  as_tidy(data)
}

# Verdicts are joined by position, so the rows must be those that were screened.
same_rows <- function(data, result) {
  if (is.matrix(data)) data <- as.data.frame(data)
  if (!is.data.frame(data) || nrow(data) != nrow(result$rows)) {
    fail("data must be a table with a row for each of the ", nrow(result$rows), " cases.")
  }
  screened <- as.data.frame(result[["data"]])
  shared <- intersect(names(screened), names(data))
  agrees <- vapply(shared, function(name) isTRUE(all.equal(data[[name]], screened[[name]], check.attributes = FALSE)), NA)
  if (!all(agrees)) {
    fail("In data, '", shared[!agrees][1], "' is not as it was screened. Give the same rows in the same order, or drop that column.")
  }
  data
}

augment.corrmax_reference <- function(x, newdata, components = FALSE, ..., expected = FALSE) {
  if (missing(newdata)) fail("newdata must be the table of cases. For the reference's own rows, use augment(cm_screen(x)).")
  augment.corrmax_screen(cm_screen(x, newdata, ...), components = components, expected = expected)
}

augment.corrmax_result <- function(x, ...) {
  fail("augment is for a screen or a reference. For a ", x$analysis, " result, use tidy.")
}
