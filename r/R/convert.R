# R values to and from the bridge's forms. Numbers travel as bytes, in which every NA is a NaN.

encoded <- function(kind, ...) structure(list(kind = kind, ...), class = "corrmax_encoded")

# To the microsecond, and with the zone's offset where an hour comes twice.
time_strings <- function(x) {
  x <- as.POSIXct(x)
  micro <- round(as.numeric(x) %% 1 * 1e6)
  whole <- x - as.numeric(x) %% 1 + (micro == 1e6)
  micro <- micro %% 1e6
  text <- format(whole, digits = 0)
  if (any(micro > 0, na.rm = TRUE)) {
    digits <- max(nchar(sub("0*$", "", sprintf("%06.0f", micro[!is.na(micro)]))))
    text <- paste0(format(whole, "%Y-%m-%d %H:%M:%S."), substr(sprintf("%06.0f", micro), 1, digits))
  }
  if (sum(!duplicated(text[!is.na(x)])) < sum(!duplicated((as.numeric(whole) + micro / 1e6)[!is.na(x)]))) {
    text <- paste0(text, format(whole, "%z"))
  }
  replace(text, is.na(x), NA)
}

as_strings <- function(x) {
  if (inherits(x, "POSIXt")) x <- time_strings(x)
  lapply(enc2utf8(as.character(x)), function(text) if (!is.na(text)) text)
}

# SPSS's own codes for missing values. is.na knows them only while haven is loaded.
is_declared_missing <- function(x) {
  values <- as.vector(unclass(x))
  range <- attr(x, "na_range")
  values %in% attr(x, "na_values") | if (is.null(range)) FALSE else values >= range[1] & values <= range[2]
}

# Numbers or text without their class, but with what it means.
plain_values <- function(x) {
  if (!is.object(x) || !(is.numeric(x) || is.character(x))) {
    return(x)
  }
  if (inherits(x, "integer64") && !requireNamespace("bit64", quietly = TRUE)) {
    fail("Reading 64-bit integers needs the package bit64. Install it.")
  }
  missing <- if (inherits(x, "haven_labelled")) is_declared_missing(x) else is.na(x)
  # A double would lose the last digits of a long code.
  is_long <- inherits(x, "integer64") && any(abs(x[!missing]) >= bit64::as.integer64(2^53 - 1))
  values <- if (is_long) as.character(x) else if (is.numeric(x)) as.double(x) else as.character(unclass(x))
  replace(values, which(missing), NA)
}

# Every level counts, as in lm: an NA that is one, and those that differ only in their spaces.
encode_factor <- function(x) {
  labels <- replace(levels(x), is.na(levels(x)), "<NA>")
  alike <- trimws(labels) %in% trimws(labels)[duplicated(trimws(labels))]
  labels[alike] <- encodeString(labels[alike], quote = '"')
  list(kind = "factor", items = lapply(list(labels[as.integer(x)], labels), encode_column))
}

encode_column <- function(x) {
  if (!is.null(dim(x)) && length(dim(x)) > 1) {
    if (ncol(x) != 1) fail("A column of a table must be a vector, not a matrix.")
    x <- x[, 1]
  }
  x <- plain_values(x)
  if (is.numeric(x) || is.logical(x)) {
    return(encode_numbers(x, length(x)))
  }
  if (is.factor(x)) {
    return(encode_factor(x))
  }
  # With its unit, so that it cannot pass for a plain number.
  if (inherits(x, "difftime")) x <- ifelse(is.na(x), NA, paste(as.numeric(x, units = "secs"), "seconds"))
  list(kind = "list", items = as_strings(x))
}

encode_numbers <- function(x, shape) {
  list(kind = "numbers", bytes = writeBin(as.double(plain_values(x)), raw(), endian = "little"), shape = as.list(shape))
}

encode_table <- function(x) {
  if (is.matrix(x)) {
    columns <- lapply(seq_len(ncol(x)), function(j) x[, j])
    labels <- rownames(x)
  } else {
    columns <- as.list(x)
    labels <- if (.row_names_info(x) > 0) rownames(x)
  }
  list(
    kind = "table", items = lapply(unname(columns), encode_column),
    names = if (!is.null(colnames(x))) as_strings(colnames(x)),
    labels = if (!is.null(labels)) as_strings(labels)
  )
}

encode <- function(x) {
  if (is.null(x)) {
    return(NULL)
  }
  if (inherits(x, "corrmax_encoded")) {
    return(unclass(x))
  }
  if (inherits(x, "corrmax_summary")) {
    return(list(kind = "summary", items = list(encode(row_of(x$mean)), encode(x$cov), encode(x$n))))
  }
  if (is.data.frame(x) || is.matrix(x)) {
    return(encode_table(x))
  }
  if (is.function(x) || is.environment(x) || is.language(x) || length(dim(x)) > 2) {
    fail("A ", class(x)[1], " cannot be used here. Give a vector, a matrix or a data frame.")
  }
  if (is.list(x) && !inherits(x, "POSIXlt")) {
    names <- if (!is.null(names(x))) as_strings(names(x))
    if (anyDuplicated(names(x))) fail("The name '", names(x)[anyDuplicated(names(x))], "' is used twice.")
    return(list(kind = "list", items = lapply(unname(x), encode), names = names))
  }
  if (length(x) != 1) {
    return(encode_column(x))
  }
  if (inherits(x, "difftime")) {
    return(encode_column(x)$items[[1]])
  }
  x <- plain_values(x)
  if (is.na(x) || is.numeric(x)) {
    return(encode_numbers(if (is.na(x)) NA else x, integer()))
  }
  if (is.logical(x)) unname(x) else as_strings(x)[[1]]
}

# A vector with names is one row, to be matched by them.
row_of <- function(x) {
  if (is.atomic(x) && length(dim(x)) < 2 && !is.null(names(x))) {
    return(stats::setNames(as.list(plain_values(x)), names(x)))
  }
  x
}

# As one of these arguments, a vector is a column, and its names label the rows.
column_arguments <- c(
  "x", "y", "X", "x1", "y1", "x2", "y2", "weights", "group", "cluster", "subgroup", "specimen", "y0", "y0_weight"
)

column_of <- function(x) {
  if (!is.atomic(x) || length(x) < 2 || length(dim(x)) > 1 || is.null(names(x))) {
    return(x)
  }
  encoded("table", items = list(encode_column(x)), labels = as_strings(names(x)))
}

decode <- function(x) {
  if (!is.list(x)) {
    return(x)
  }
  switch(x$kind,
    state = x$bytes,
    text = vapply(as.list(x$items), function(text) if (is.null(text)) NA_character_ else text, ""),
    numbers = decode_numbers(x),
    list = stats::setNames(lapply(as.list(x$items), decode), unlist(x$names)),
    table = {
      frame <- list2DF(stats::setNames(lapply(x$items, decode), unlist(x$names)))
      if (length(x$labels)) rownames(frame) <- make.unique(unlist(x$labels))
      frame
    }
  )
}

from_bytes <- function(bytes) readBin(bytes, "double", length(bytes) / 8, endian = "little")

decode_numbers <- function(x) {
  values <- from_bytes(x$bytes)
  values[is.na(values)] <- NA
  if (x$logical) values <- as.logical(values)
  shape <- unlist(x$shape)
  if (length(shape) > 1) array(values, shape) else values
}

# `shapes` turn each argument's numbers back into what `f` expects.
as_callback <- function(f, argument, shapes = list(identity)) {
  if (!is.function(f)) fail(argument, " must be a function.")
  force(shapes)
  function(...) {
    value <- do.call(f, Map(function(shape, bytes) shape(from_bytes(bytes)), shapes, list(...)))
    if (!is.numeric(value) && !is.logical(value)) fail(argument, " must return numbers.")
    encode_numbers(value, if (length(dim(value)) == 2 && min(dim(value)) > 1) dim(value) else length(value)[length(value) != 1])
  }
}

callback_at <- function(place, f) {
  encoded("function", place = place - 1, source = paste(deparse(f), collapse = "\n"))
}
