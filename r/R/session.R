# Finding and installing the Python package. Loading this package starts neither Python nor a
# download; only cm_install fetches anything.

protocol <- 2 # as PROTOCOL in the Python package's bridge.py
session <- new.env(parent = emptyenv())

on_windows <- function() .Platform$OS.type == "windows"

environment_python <- function(folder) {
  file.path(folder, if (on_windows()) "Scripts/python.exe" else "bin/python")
}

own_environment <- function() file.path(tools::R_user_dir("corrmax"), "python")

# Reticulate 1.28 takes any folder with a pyproject.toml, ours too, for a Poetry project.
without_poetry <- function(code) {
  withCallingHandlers(code, warning = function(caught) {
    if (identical(conditionCall(caught)[[1]], quote(poetry_config))) invokeRestart("muffleWarning")
  })
}

# Finding no Python, reticulate would download one, which could not hold corrmax.
without_downloads <- function(code) {
  switches <- c(RETICULATE_USE_MANAGED_VENV = "no", RETICULATE_MINICONDA_ENABLED = "false")
  unset <- switches[!nzchar(Sys.getenv(names(switches)))]
  if (length(unset)) do.call(Sys.setenv, as.list(unset))
  on.exit(Sys.unsetenv(names(unset)))
  code
}

# Whether the user gave corrmax's wheel or URL to py_require, of reticulate 1.41 and later. We never
# do, since by its bare name it would be sought on a public index, where corrmax is not ours.
is_required_by_user <- function() {
  py_require <- get0("py_require", asNamespace("reticulate"), inherits = FALSE)
  is.function(py_require) && any(grepl("corrmax", py_require()$packages, ignore.case = TRUE))
}

# Reticulate has no public record of a use_python or use_virtualenv that was required.
is_chosen_by_user <- function() {
  required <- get0(".globals", asNamespace("reticulate"), inherits = FALSE)$required_python_version
  !is.null(required) || any(nzchar(Sys.getenv(c("RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV"))))
}

import_corrmax <- function() {
  if (is_required_by_user()) {
    return(reticulate::import("corrmax"))
  }
  own <- environment_python(own_environment())
  if (!is_chosen_by_user() && file.exists(own) && !reticulate::py_available()) {
    reticulate::use_python(own, required = TRUE)
  }
  without_downloads(reticulate::import("corrmax"))
}

# What to say if this reticulate is too old for a Python, or without one for some Pythons.
reticulate_advice <- function(python_version = "3.13") {
  ours <- utils::packageVersion("reticulate")
  newest <- if (ours < "1.33") "3.11" else if (ours < "1.40") "3.12"
  if (!is.null(newest) && numeric_version(python_version) > newest) {
    paste0(
      "Reticulate ", ours, " starts no Python after ", newest, ": update it, or install with ",
      "cm_install(path, python = ), naming a Python from 3.10 to ", newest, "."
    )
  }
}

bridge <- function() {
  if (!is.null(session$bridge)) {
    return(session$bridge)
  }
  unloadable <- function(error) {
    fail(
      "The corrmax Python package could not be loaded. Install it with cm_install(path), where ",
      "path is a folder of its wheels, its source folder or its git URL, and restart R. Or set ",
      "RETICULATE_PYTHON to a Python that has it. ", reticulate_advice(),
      "\nPython said: ", conditionMessage(error)
    )
  }
  package <- tryCatch(without_poetry(import_corrmax()), error = unloadable)
  # Another release may keep its bridge elsewhere.
  has_bridge <- file.exists(file.path(dirname(package$`__file__`), "_frontends", "r", "bridge.py"))
  module <- if (has_bridge) tryCatch(reticulate::import("corrmax._frontends.r.bridge"), error = unloadable)
  if (!has_bridge || module$PROTOCOL != protocol) {
    fail(
      "The corrmax R and Python packages are from different releases. Install both from one ",
      "release, the Python package with cm_install(path), and restart R."
    )
  }
  session$bridge <- module
}

pip_source <- function(path) {
  if (!is.character(path) || length(path) != 1 || is.na(path)) {
    fail("path must be corrmax's wheel, a folder of its wheels, its source folder or its git URL.")
  }
  if (dir.exists(path) && !is_source_folder(path) && !length(wheels_in(path))) {
    fail("The folder '", path, "' holds neither corrmax's wheels nor its source.")
  }
  if (file.exists(path)) {
    return(normalizePath(path))
  }
  # A bare name would send pip to a public index, where corrmax is not ours.
  if (!grepl("^(git\\+)?(https?|ssh|file)://", path)) {
    fail("'", path, "' is neither a file, a folder nor a URL. corrmax is on no package index.")
  }
  if (grepl("^git\\+|\\.(whl|tar\\.gz)$", path)) path else paste0("git+", path)
}

# R's library path can hand Python another version's libpython, under which pip has no HTTPS.
run_python <- function(python, ..., output = "") {
  bare <- "LD_LIBRARY_PATH="
  runs_bare <- function() system2(python, c("-c", "pass"), env = bare, stdout = FALSE, stderr = FALSE) == 0
  env <- bare[!on_windows() && runs_bare()] # on Windows, system2 would pass env as an argument
  system2(python, shQuote(c(...)), stdout = output, stderr = if (!isTRUE(output)) "" else FALSE, env = env)
}

# A Python's version and home, which its environments share; NULL if it, or the module, fails.
describe_python <- function(python, module = "sys") {
  code <- paste0("import sys, ", module, "; print('%d.%d' % sys.version_info[:2]); print(sys.base_prefix)")
  said <- tryCatch(suppressWarnings(run_python(python, "-c", code, output = TRUE)), error = function(error) NULL)
  if (length(said) == 2) list(version = said[1], home = normalizePath(said[2], mustWork = FALSE))
}

is_new_enough <- function(described) !is.null(described) && numeric_version(described$version) >= "3.10"

# On Windows python3 is often only a link to the Store, and on a Mac it may be too old.
default_python <- function(names = c("python3", "python", "py")) {
  found <- Filter(nzchar, Sys.which(names))
  Find(function(python) is_new_enough(describe_python(python)), found, nomatch = Sys.which(names[1]))
}

is_source_folder <- function(path) file.exists(file.path(path, "pyproject.toml"))

wheels_in <- function(path) {
  if (!is_source_folder(path)) list.files(path, "^corrmax-.*\\.whl$")
}

# Pip knows which wheels suit its Python. It looks in the folder alone, and never in an index.
choose_wheel <- function(folder, python, version) {
  chosen <- tempfile()
  suppressWarnings(run_python(
    python, "-m", "pip", "--isolated", "download", "--no-index", "--no-deps", "--only-binary", ":all:",
    "--find-links", folder, "--dest", chosen, "corrmax",
    output = TRUE
  ))
  on.exit(unlink(chosen, recursive = TRUE))
  if (!length(name <- intersect(wheels_in(chosen), wheels_in(folder)))) {
    fail(
      "No wheel in '", folder, "' suits Python ", version, " on ", R.version$platform, ". It holds ",
      toString(wheels_in(folder)), ". Name another Python as python, or install from the source folder."
    )
  }
  file.path(folder, name)
}

# Runs `make`. If it fails, the environment that was in the folder is put back.
replacing <- function(folder, make) {
  if (!file.exists(file.path(folder, "pyvenv.cfg"))) {
    fail("'", folder, "' holds another Python, and is no virtual environment. Name another folder.")
  }
  aside <- tempfile(paste0(basename(folder), "-old-"), dirname(folder))
  if (!file.rename(folder, aside)) fail("'", folder, "' is in use. Restart R, and install again.")
  made <- FALSE
  on.exit(if (!made && unlink(folder, recursive = TRUE) == 0) file.rename(aside, folder))
  make()
  made <- TRUE
  if (identical(folder, own_environment())) {
    unlink(aside, recursive = TRUE)
  } else {
    message("The environment that was there is kept in ", aside, ".")
  }
}

cm_install <- function(path, python = Sys.which("python3"), folder = NULL) {
  path <- pip_source(if (!missing(path)) path)
  if (is.null(folder)) folder <- own_environment()
  installed <- environment_python(folder)
  present <- describe_python(installed, "pip")
  if (missing(python)) python <- if (is.null(present)) default_python() else installed
  chosen <- describe_python(python)
  if (!is_new_enough(chosen)) {
    found <- if (is.null(chosen)) "none that runs" else chosen$version
    fail("corrmax needs Python 3.10 or later, and found ", found, ". Install one, or give it as python.")
  }
  if (!is.null(advice <- reticulate_advice(chosen$version))) message(advice)

  run <- function(...) if (run_python(...) != 0) fail("The installation failed; see its output above.")
  pip_install <- function(...) run(installed, "-m", "pip", "install", "--quiet", ...)
  is_current <- identical(present, chosen)
  install <- function() {
    if (!is_current) run(python, "-m", "venv", folder)
    if (length(wheels_in(path))) path <- choose_wheel(path, installed, chosen$version)
    if (!endsWith(path, ".whl")) message("Compiling corrmax, which takes a few minutes.")
    # Pip would pass over a wheel whose version number is that of the one installed.
    if (is_current && endsWith(path, ".whl")) pip_install("--force-reinstall", "--no-deps", path)
    pip_install(path)
    run(installed, "-c", "import corrmax")
  }
  is_taken <- file.exists(installed) || file.exists(file.path(folder, "pyvenv.cfg"))
  if (is_taken && !is_current) replacing(folder, install) else install()
  message("Installed for ", installed, ". If Python has already started, restart R.")
  invisible(installed)
}

cm_build_info <- function() call_python("build_info")

cm_selfcheck <- function() {
  report <- call_python("selfcheck")
  if (!report$passed) {
    warning("Some results differ from their known values. Do not rely on this installation.", call. = FALSE)
  }
  report
}
