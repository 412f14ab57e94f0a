\name{cm_reference}
\alias{cm_reference}
\alias{plot.corrmax_reference}
\title{A Reference Sample, Fitted Once}
\description{
Fits a reference that has covariates, gaps, outliers, skew, time order or more columns than rows. Pass it to
\link{cm_partition}, \link{cm_distance} or \link{cm_screen}. \link{cm_reference_auto} chooses these options itself.
}
\usage{
cm_reference(data, covariates = NULL, covariance = "classical",
  null = "auto", nan_policy = "raise", transform = NULL, in_order = FALSE,
  curves = NULL, cluster = NULL, direction = NULL)
\method{plot}{corrmax_reference}(x, cases = NULL, against = NULL, variables = NULL, ...)
}
\arguments{
\item{data}{A matrix or data frame with a row for each member, or a \link{cm_summary}.}
\item{covariates}{Names of columns, numbers or factors, that set what to expect of a case. Cases must carry them too.}
\item{covariance}{\code{"classical"}; \code{"robust"}, which sets aside outlying rows; or \code{"shrunk"}, for few rows.}
\item{null}{Where p-values come from: \code{"fitted"}, which follows the table's own tails and sets gross errors aside;
\code{"normal"}, the textbook; \code{"empirical"}, which ranks; or \code{"blocks"}, which ranks rows in time order.
\code{"auto"} is fitted, but empirical when shrunk, and normal for a summary.}
\item{transform}{\code{"auto"}, or scales by name, as in \code{c(weight = "log", count = "sqrt")}.}
\item{in_order}{Whether the rows are in time order.}
\item{curves}{Names of numeric covariates, such as age, along which each variable's mean and spread may bend.}
\item{cluster}{The name of a column of subjects or batches, or a label for each row. The rows of one are left out and
resampled together.}
\item{direction}{\code{"low"} or \code{"high"} if only that side counts, or sides by name, as in
\code{c(recall = "low", errors = "high")}. The other variables count on \code{"both"}.}
\item{x, cases}{A reference to plot, with the median and the range of 95\% of each variable, and any cases to mark.}
\item{against, variables}{The covariate along the axis, and the variables to show; by default the first twelve.}
\item{...}{Graphical parameters.}
\item{nan_policy}{\code{"raise"}, \code{"omit"}, or \code{"available"} to use the values that each row has. It governs the cases too.}
}
\value{
A plain list that survives \code{saveRDS}, with \code{names}, \code{n}, \code{mean}, \code{cov}, \code{set_aside} and \code{notes}.
}
\examples{
reference <- cm_reference(iris[-1, ], covariates = "Species")
reference
cm_partition(reference, iris[1, ], seed = 1)
plot(reference, iris[1, ])
}
