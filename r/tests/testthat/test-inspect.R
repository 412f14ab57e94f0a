test_that("a reading is printed and returned", {
  path <- tempfile(fileext = ".csv")
  writeLines(c("Title", "id,a,b", "p,1,2", "q,3,NA"), path)
  expect_output(reading <- cm_inspect(path), "labelled by 'id'")
  expect_equal(reading$rows$role, c("labels", "numbers", "numbers"))
  expect_equal(reading$rows$n_missing, c(0, 0, 1))
  expect_equal(reading$lines_left_out, list(`above the table` = 1))
})
