# The fitted reference, and screening.

cm_reference <- function(data, covariates = NULL, covariance = "classical", null = "auto", nan_policy = "raise") {
  analyse("Reference", list(
    data = data, covariates = covariates, covariance = covariance, null = null, nan_policy = nan_policy
  ))
}

cm_screen <- function(reference, cases = NULL, alpha = 0.01, adjust = NULL, group = NULL, nan_policy = "raise") {
  analyse("screen", list(
    reference = reference, cases = row_of(cases), alpha = alpha, adjust = adjust, group = group,
    nan_policy = nan_policy
  ))
}
