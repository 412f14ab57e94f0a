genuine <- cm_dataset("banknotes", "genuine")
forged <- cm_dataset("banknotes", "forged")

# Runs R code in a fresh process, and returns what it printed.
in_fresh_r <- function(code, env = character()) {
  script <- tempfile(fileext = ".R")
  writeLines(c(sprintf(".libPaths(%s)", paste(deparse(.libPaths()), collapse = "")), "library(corrmax)", code), script)
  system2(file.path(R.home("bin"), "Rscript"), script, stdout = TRUE, stderr = TRUE, env = c("R_TESTS=", env), timeout = 120)
}
