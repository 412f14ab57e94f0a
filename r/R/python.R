# Calling the Python package, and being called back by it.

fail <- function(...) stop(errorCondition(paste0(...), class = "corrmax_error"))

most_held <- 50 # distinct warnings and messages of one call's functions

# R must never jump through Python's live frames, as a caller's tryCatch would: a later call then
# crashes. So whatever `f` signals waits in `held` until Python has returned, and NULL stops Python.
guarded <- function(f, held) {
  force(f)
  hold <- function(condition) {
    text <- conditionMessage(condition)
    if (length(held$texts) < most_held && !text %in% held$texts) {
      held$texts <- c(held$texts, text)
      held$conditions <- c(held$conditions, list(condition))
    }
    tryInvokeRestart(if (inherits(condition, "warning")) "muffleWarning" else "muffleMessage")
  }
  function(...) {
    value <- latest <- NULL
    # A return from here ends any other jump, such as that to a handler of the user's own class.
    on.exit(if (is.null(value)) {
      held$failure <- if (is.null(latest)) simpleError("A function left by a jump, which cannot pass through Python.") else latest
      return(NULL)
    })
    note <- function(condition) {
      latest <<- condition
      NULL
    }
    value <- tryCatch(
      withCallingHandlers(f(...), warning = hold, message = hold, condition = note),
      error = note, interrupt = note
    )
    value
  }
}

release <- function(held) {
  failure <- held$failure
  if (inherits(failure, "interrupt")) {
    signalCondition(failure)
    invokeRestart("abort")
  }
  for (condition in held$conditions) {
    if (inherits(condition, "warning")) warning(condition) else message(condition)
  }
  if (!is.null(failure)) stop(failure)
}

# NULL arguments are left out, so that Python's defaults hold. `functions` are callbacks that
# the arguments refer to by their places.
call_python <- function(name, arguments = list(), functions = list()) {
  arguments <- arguments[!vapply(arguments, is.null, NA)]
  if (length(arguments) && (is.null(names(arguments)) || !all(nzchar(names(arguments))))) {
    fail("Options must be given by name.")
  }
  lapply(arguments, refuse_censored)
  are_columns <- names(arguments) %in% column_arguments
  arguments[are_columns] <- lapply(arguments[are_columns], column_of)
  sent <- encode(arguments)
  held <- new.env(parent = emptyenv())
  reply <- bridge()$call(name, sent, lapply(unname(functions), guarded, held))
  # A bootstrap that ends well has failed only on a made-up sample, when it looked for a share.
  if (name == "bootstrap" && is.null(reply$error) && !inherits(held$failure, "interrupt")) held$failure <- NULL
  release(held)
  for (caught in reply$warnings) {
    warning(warningCondition(caught[[2]], class = c(caught[[1]], "corrmax_warning")))
  }
  if (!is.null(reply$error)) fail(reply$error)
  decode(reply$value)
}

# R draws the default seed, so that set.seed() governs it.
choose_seed <- function(seed) {
  if (is.null(seed)) {
    return(sample.int(.Machine$integer.max, 1))
  }
  if (!is.numeric(seed) || !isTRUE(seed >= 0 & seed %% 1 == 0)) fail("seed must be one whole number, 0 or more.")
  seed
}
