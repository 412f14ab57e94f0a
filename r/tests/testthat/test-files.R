file_of <- function(...) {
  path <- tempfile(fileext = ".csv")
  writeLines(c(...), path)
  path
}

test_that("the reader's guesses have overrides", {
  path <- file_of("id,a,b", "p,1,-99", "q,2,5", "r,Bad,6", "s,4,7")
  table <- cm_read_table(path, missing = c("-99", "Bad"), skip_rows = 5)
  expect_equal(table, data.frame(a = c(1, 2, NA), b = c(NA, 5, 6), row.names = c("p", "q", "r")))
  expect_equal(cm_read_table(path, missing = list(b = -99), columns = "b")$b, c(NA, 5, 6, 7))
  expect_warning(cm_read_table(path, columns = "b"), "-99", class = "corrmax_warning")

  wide <- data.frame(a = c(1, 3), b = c(2, 4), row.names = c("p", "q"))
  expect_equal(cm_read_table(file_of("v,p,q", "a,1,3", "b,2,4"), transpose = TRUE), wide)
  long <- file_of("id,v,x", "p,a,1", "p,b,2", "q,a,3", "q,b,4")
  expect_equal(cm_read_table(long, long = c("v", "x")), wide)
})
