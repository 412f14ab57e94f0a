test_that("mclapply works, whether or not Python has started", {
  run <- function(seed) cm_partition(genuine, forged[1, ], seed = seed, workers = 2)$rows
  expect_identical(parallel::mclapply(1:2, run, mc.cores = 2), lapply(1:2, run))
  printed <- in_fresh_r("cat(unlist(parallel::mclapply(1:2, function(i) cm_distance(1:3, 2 + i)$distance, mc.cores = 2)))")
  expect_equal(printed, "1 2")
})

test_that("Ctrl-C is an ordinary interrupt, and the next call works", {
  printed <- in_fresh_r('
    x <- cm_dataset("banknotes", "genuine")
    interrupted <- function(call) {
      system(sprintf("(sleep 1; kill -INT %d)", Sys.getpid()), wait = FALSE)
      cat(tryCatch(call, interrupt = function(condition) "stopped"), "")
    }
    interrupted(cm_partition(x[-1, ], x[1, ], method = "b", n_resamples = 5e5, n_inner = 1e5, progress = FALSE))
    interrupted(cm_coverage(cm_partition_design(x), methods = "b", n_inner = 1e5, progress = FALSE))
    interrupted(cm_bootstrap(x$top, function(x) { Sys.sleep(0.1); mean(x) }, progress = FALSE))
    cat(cm_partition(x[-1, ], x[1, ])$n_resamples)
  ')
  expect_equal(trimws(paste(printed, collapse = "")), "stopped stopped stopped 9999")
})

test_that("a missing wheel is explained, and a saved result still prints", {
  empty <- tempfile()
  system2(reticulate::py_config()$python, c("-m", "venv", "--without-pip", empty))
  path <- tempfile()
  saveRDS(cm_partition(genuine, forged[1, ], seed = 1), path)
  printed <- in_fresh_r(
    sprintf("cat(nrow(confint(readRDS(%s))), tryCatch(cm_datasets(), error = conditionMessage))", deparse(path)),
    c(paste0("RETICULATE_PYTHON=", empty, "/bin/python"), "PYTHONPATH=")
  )
  expect_match(printed[1], "^6 .*cm_install\\(path\\)")
})

test_that("a Python package of another release is named as such", {
  said_with <- function(files) {
    folder <- tempfile()
    for (name in names(files)) {
      path <- file.path(folder, "corrmax", name)
      dir.create(dirname(path), recursive = TRUE, showWarnings = FALSE)
      writeLines(files[[name]], path)
    }
    # An editable install has a finder of its own, which comes before PYTHONPATH.
    writeLines(
      "import sys; sys.meta_path[:] = [x for x in sys.meta_path if 'corrmax' not in type(x).__module__]",
      file.path(folder, "sitecustomize.py")
    )
    in_fresh_r("cat(tryCatch(cm_datasets(), error = conditionMessage))", paste0("PYTHONPATH=", folder))
  }
  expect_match(said_with(c("__init__.py" = "")), "different releases")
  expect_match(said_with(c("__init__.py" = "", "_frontends/r/bridge.py" = "PROTOCOL = 1")), "different releases")
})

test_that("nothing is installed by a bare name", {
  old <- setwd(tempdir())
  on.exit(setwd(old))
  expect_error(cm_install("corrmax"), "no package index")
  expect_error(cm_install(), "path must be")
  dir.create(empty <- tempfile())
  expect_error(cm_install(empty), "neither corrmax's wheels nor its source")
})

test_that("loading starts no Python, and the first use allows no download", {
  printed <- in_fresh_r('
    cat(reticulate::py_available(), "")
    options(reticulate.python.beforeInitialized = function() cat(Sys.getenv("RETICULATE_USE_MANAGED_VENV"), ""))
    invisible(cm_build_info())
    cat(Sys.getenv("RETICULATE_USE_MANAGED_VENV", "unset"))
  ')
  expect_equal(printed, "FALSE no unset")
})

# The settings under which the package's own environment is one that cannot start.
with_broken_environment <- function() {
  home <- tempfile()
  python <- file.path(home, "R", "corrmax", "python", "bin", "python")
  dir.create(dirname(python), recursive = TRUE)
  writeLines(c("#!/bin/sh", "exit 1"), python)
  Sys.chmod(python)
  c("RETICULATE_PYTHON=", paste0("R_USER_DATA_DIR=", home))
}

test_that("an environment that cannot start is explained", {
  skip_on_os("windows")
  code <- "cat(suppressWarnings(tryCatch(cm_datasets(), corrmax_error = conditionMessage)))"
  expect_match(in_fresh_r(code, with_broken_environment()), "cm_install\\(path\\)", all = FALSE)
})

test_that("a Python that the user requires wins over the package's own", {
  skip_on_os("windows")
  code <- sprintf(
    'Sys.unsetenv("RETICULATE_PYTHON"); reticulate::use_python(%s, required = TRUE); cat(cm_distance(1:3, 4)$distance)',
    deparse(reticulate::py_config()$python)
  )
  expect_equal(utils::tail(in_fresh_r(code, with_broken_environment()), 1), "2")
})

test_that("a function's conditions reach the caller only after Python has returned", {
  calls <- 0
  signalling <- function(signal) {
    calls <<- 0
    cm_bootstrap(cars$dist, function(x) {
      calls <<- calls + 1
      if (calls > 5) signal()
      mean(x)
    }, n_resamples = 99, seed = 1, method = "percentile")
  }
  expected <- signalling(function() NULL)$rows
  all_calls <- calls
  expect_equal(tryCatch(signalling(function() warning("w")), warning = conditionMessage), "w")
  expect_equal(calls, all_calls)
  expect_equal(tryCatch(signalling(function() message("m")), message = conditionMessage), "m\n")
  expect_equal(tryCatch(signalling(function() stop("e")), error = conditionMessage), "e")
  own <- structure(list(message = "own"), class = c("own", "condition"))
  expect_equal(tryCatch(signalling(function() signalCondition(own)), own = conditionMessage), "own")
  expect_error(callCC(function(leave) signalling(function() leave(1))), "left by a jump")
  expect_equal(capture_warnings(result <- signalling(function() warning("once"))), "once")
  expect_equal(result$rows, expected)
})

test_that("selfcheck passes on every instruction set", {
  report <- cm_selfcheck()
  expect_true(report$passed)
  expect_setequal(report$checks$target, report$targets)
})
