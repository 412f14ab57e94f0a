# The fitted reference, and screening.

cm_reference <- function(data, covariates = NULL, covariance = "classical", null = "auto", nan_policy = "raise") {
  if (!all(group_keys(data) %in% covariates)) {
    fail("data is grouped, but a reference is one fit. Name the groups among the covariates, ungroup() it, or pass it to cm_screen.")
  }
  analyse("Reference", list(
    data = data, covariates = covariates, covariance = covariance, null = null, nan_policy = nan_policy
  ))
}

cm_screen <- function(reference, cases = NULL, alpha = 0.01, adjust = NULL, group = NULL, nan_policy = "raise") {
  data <- if (is.null(cases)) reference else cases
  keys <- group_keys(reference)
  if (length(keys)) {
    if (!is.null(group)) fail("reference is grouped already. Leave group out, or ungroup() it.")
    group <- paste(keys, collapse = " / ")
    reference <- with_one_key(reference, keys, group, "reference")
    if (!is.null(cases)) cases <- with_one_key(cases, keys, group, "cases")
  }
  result <- analyse("screen", list(
    reference = reference, cases = row_of(cases), alpha = alpha, adjust = adjust, group = group,
    nan_policy = nan_policy
  ))
  if (is.data.frame(data) || is.matrix(data)) result$data <- data
  result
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

augment.corrmax_screen <- function(x, data = x[["data"]], components = FALSE, ...) {
  if (...length()) fail("To judge other rows, use augment(cm_reference(...), newdata = ).")
  rows <- x$rows
  added <- list(
    .squared.distance = rows$squared_distance, .p.value = rows$pvalue, .adjusted.p.value = rows$adjusted_pvalue,
    .flagged = rows$flagged, .leading = rows$variable_1, .share = rows$share_1,
    .flagged.variables = rows$flagged_variables, .reason = rows$reason
  )
  if (is.null(x[["adjust"]])) added$.adjusted.p.value <- NULL
  if (isTRUE(components)) added[paste0(".component.", x$names)] <- lapply(seq_along(x$names), function(j) unname(x$component[, j]))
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

augment.corrmax_reference <- function(x, newdata, components = FALSE, ...) {
  if (missing(newdata)) fail("newdata must be the table of cases. For the reference's own rows, use augment(cm_screen(x)).")
  augment.corrmax_screen(cm_screen(x, newdata, ...), components = components)
}

augment.corrmax_result <- function(x, ...) {
  fail("augment is for a screen or a reference. For a ", x$analysis, " result, use tidy.")
}
