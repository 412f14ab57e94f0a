\name{cm_reference}
\alias{cm_reference}
\title{A Reference Sample, Fitted Once}
\description{
Fits a reference that has covariates, gaps, outliers, skew, time order or more columns than rows. Pass it to
\link{cm_partition}, \link{cm_distance} or \link{cm_screen}. \link{cm_reference_auto} chooses these options itself.
}
\usage{
cm_reference(data, covariates = NULL, covariance = "classical",
  null = "auto", nan_policy = "raise", transform = NULL, in_order = FALSE)
}
\arguments{
\item{data}{A matrix or data frame with a row for each member, or a \link{cm_summary}.}
\item{covariates}{Names of columns, numbers or factors, that set what to expect of a case. Cases must carry them too.}
\item{covariance}{\code{"classical"}; \code{"robust"}, which sets aside outlying rows; or \code{"shrunk"}, for few rows.}
\item{null}{Where p-values come from: \code{"normal"}; \code{"fitted"}, which follows the table's own tails;
\code{"empirical"}, which ranks; or \code{"blocks"}, which ranks rows in time order. \code{"auto"} is normal, but
empirical when shrunk and fitted when \code{in_order}.}
\item{transform}{\code{"auto"}, or scales by name, as in \code{c(weight = "log", count = "sqrt")}.}
\item{in_order}{Whether the rows are in time order.}
\item{nan_policy}{\code{"raise"}, \code{"omit"}, or \code{"available"} to use the values that each row has. It governs the cases too.}
}
\value{
A plain list that survives \code{saveRDS}, with \code{names}, \code{n}, \code{mean}, \code{cov}, \code{set_aside} and \code{notes}.
}
\examples{
reference <- cm_reference(iris[-1, ], covariates = "Species")
reference
cm_partition(reference, iris[1, ], seed = 1)
}
