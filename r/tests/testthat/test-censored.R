test_that("values beyond a limit are censored, and are shown as they were written", {
  flowers <- iris[1:4]
  flowers$Petal.Width <- ifelse(flowers$Petal.Width < 0.25, "<0.25", flowers$Petal.Width)
  cases <- transform(iris[c(1, 101), 1:4], Petal.Width = "<0.25")
  result <- cm_check(flowers, cases)
  expect_equal(result$names, names(flowers))
  expect_equal(unname(result$flagged), c(FALSE, TRUE))
  expect_equal(cm_suspects(result)$label, "<0.25")
  expect_equal(nrow(augment(result)), 2)
  expect_equal(as.data.frame(cm_partition(flowers, cases[2, ]))$value[4], "<0.25")
  expect_output(print(cm_distance(flowers, cases[2, ])), "censored")
  expect_error(cm_correlation(flowers), "beyond a limit")
})
