test_that("only the side that counts is flagged", {
  controls <- iris[1:50, 1:4]
  cases <- rbind(colMeans(controls) + 3, colMeans(controls) - c(0, 3, 0, 0))
  expect_equal(unname(cm_screen(controls, cases, direction = "low")$flagged), c(FALSE, TRUE))
  expect_equal(unname(cm_check(controls, cases, direction = "low")$flagged), c(FALSE, TRUE))
  sides <- c(Sepal.Width = "high")
  screened <- cm_screen(controls, cases, direction = sides)
  expect_equal(cm_screen(cm_reference(controls, direction = sides), cases)$pvalue, screened$pvalue)
  expect_equal(cm_partition(controls, cases, direction = sides)$pvalue, screened$pvalue)
  expect_equal(unname(screened$contribution[2, "Sepal.Width"]), 0)
  expect_output(print(cm_reference_auto(controls, direction = sides)), "high values of 'Sepal.Width'")
})

test_that("one variable gives the one-sided t test", {
  width <- iris$Sepal.Width[1:20]
  result <- cm_screen(data.frame(width), data.frame(width = 2.7), direction = "low", null = "normal")
  expect_equal(unname(result$pvalue), t.test(2.7, width, alternative = "less", var.equal = TRUE)$p.value)
})
