# Finding, installing and calling the Python package.

protocol <- 1
session <- new.env(parent = emptyenv())

fail <- function(...) stop(errorCondition(paste0(...), class = "corrmax_error"))

environment_python <- function(folder) {
  file.path(folder, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

own_environment <- function() file.path(tools::R_user_dir("corrmax"), "python")

# Reticulate 1.28 takes any folder with a pyproject.toml, ours too, for a Poetry project.
without_poetry <- function(code) {
  withCallingHandlers(code, warning = function(caught) {
    if (grepl("Poetry", conditionMessage(caught), fixed = TRUE)) invokeRestart("muffleWarning")
  })
}

# Python starts at first use, so that the package loads without it.
bridge <- function() {
  if (!is.null(session$bridge)) {
    return(session$bridge)
  }
  own <- environment_python(own_environment())
  if (!nzchar(Sys.getenv("RETICULATE_PYTHON")) && file.exists(own) && !reticulate::py_available()) {
    without_poetry(reticulate::use_python(own, required = TRUE))
  }
  module <- tryCatch(without_poetry(reticulate::import("corrmax._r")), error = function(error) {
    fail(
      "The corrmax Python package could not be loaded. Install it with cm_install(path), where ",
      "path is its wheel, its source folder or its git URL, and restart R. Or set ",
      "RETICULATE_PYTHON to a Python that has it. With reticulate 1.28, that must be Python 3.10 ",
      "or 3.11.\nPython said: ", conditionMessage(error)
    )
  })
  if (module$PROTOCOL != protocol) {
    fail("The corrmax R and Python packages are from different releases. Install both again.")
  }
  session$bridge <- module
}

cm_install <- function(path, python = Sys.which("python3"), folder = NULL) {
  if (missing(path) || !is.character(path) || length(path) != 1 || is.na(path)) {
    fail("path must be corrmax's wheel, its source folder or its git URL.")
  }
  # A bare name would send pip to a public index, where corrmax is not ours.
  if (file.exists(path)) {
    path <- normalizePath(path)
  } else if (grepl("^(git\\+)?(https?|ssh|file)://", path)) {
    if (!grepl("^git\\+|\\.(whl|tar\\.gz)$", path)) path <- paste0("git+", path)
  } else {
    fail("'", path, "' is neither a file, a folder nor a URL. corrmax is on no package index.")
  }
  if (!nzchar(python)) fail("No python3 was found. Install Python 3.10 or later, or give python.")
  if (is.null(folder)) folder <- own_environment()
  installed <- environment_python(folder)
  # R's library path can hand Python another version's libpython, under which pip has no HTTPS.
  bare <- "LD_LIBRARY_PATH="
  env <- bare[system2(python, c("-c", "pass"), env = bare, stderr = FALSE) == 0]
  run <- function(command, ...) {
    if (system2(command, shQuote(c(...)), env = env) != 0) fail("The installation failed; see its output above.")
  }
  if (!endsWith(path, ".whl")) message("Compiling corrmax, which takes a few minutes.")
  if (!file.exists(installed)) run(python, "-m", "venv", folder)
  run(installed, "-m", "pip", "install", "--quiet", path, "openpyxl")
  run(installed, "-c", "import corrmax")
  message("Installed for ", installed, ". If Python has already started, restart R.")
  invisible(installed)
}

# NULL arguments are left out, so that Python's defaults hold. `functions` are callbacks that
# the arguments refer to by their places.
call_python <- function(name, arguments = list(), functions = list()) {
  arguments <- arguments[!vapply(arguments, is.null, NA)]
  if (length(arguments) && (is.null(names(arguments)) || !all(nzchar(names(arguments))))) {
    fail("Options must be given by name.")
  }
  failure <- NULL
  keep <- function(condition) {
    failure <<- condition
    NULL
  }
  guarded <- lapply(unname(functions), function(f) {
    function(...) tryCatch(f(...), error = keep, interrupt = keep)
  })
  sent <- encode(arguments)
  reply <- bridge()$call(name, sent, guarded)
  if (inherits(failure, "interrupt")) {
    signalCondition(failure)
    invokeRestart("abort")
  }
  if (!is.null(failure)) stop(failure)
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

cm_build_info <- function() call_python("build_info")
