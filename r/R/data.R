# Data sets and files.

cm_datasets <- function() {
  names <- call_python("datasets.names")
  credit <- vapply(names, function(name) call_python("datasets.credit", list(name = name)), "")
  data.frame(name = names, credit = unname(credit))
}

cm_dataset <- function(name, group = NULL) call_python("datasets.load", list(name = name, group = group))

cm_read_table <- function(path, sheet = NULL, ...) {
  call_python("read_table", list(path = expanded(path), sheet = sheet, ...))
}

cm_inspect <- function(path, sheet = NULL, ...) {
  reading <- call_python("inspect_table", list(path = expanded(path), sheet = sheet, ...))
  cat(reading$text, "\n", sep = "")
  invisible(reading[setdiff(names(reading), c("analysis", "state"))])
}
