\name{cm_distance}
\alias{cm_distance}
\alias{cm_distance_two_sample}
\alias{cm_distance_one_sample}
\alias{cm_distance_interval}
\title{Intervals for a Mahalanobis Distance}
\description{
Reiser's exact interval and, for an individual, its modification by Garthwaite, Elfadaly
and Crawford. Both assume normality, so by default a jackknife widens them as far as the rows'
own tails require.
}
\usage{
cm_distance(reference, case, method = "auto", confidence_level = 0.95, ...)
cm_distance_two_sample(x, y, ...)
cm_distance_one_sample(x, mean, ...)
cm_distance_interval(distance, n, n_variables, ...)
}
\arguments{
\item{reference, x, y, case, mean}{As for \link{cm_partition}.}
\item{method}{\code{"jackknife"}, \code{"modified"} (not between means) or \code{"exact"}. \code{"auto"} is the
jackknife, except with a summary or \code{null = "normal"}.}
\item{confidence_level}{Between 0 and 1.}
\item{distance, n, n_variables}{A case's distance (not squared), and the size of the reference sample.}
\item{...}{The options above, \code{null} and \code{nan_policy}. Between means, also \code{covariates}, \code{cluster} and
\code{in_order}, as for \link{cm_partition}.}
}
\value{
A plain list with the methods of \link{corrmax_result}. It holds \code{distance},
\code{squared_distance}, \code{abnormality} (the share of the population that lies further out) and
\code{pvalue}. \code{cm_distance_interval} gives a matrix with the columns \code{low} and \code{high}.
}
\examples{
genuine <- cm_dataset("banknotes", "genuine")
forged <- cm_dataset("banknotes", "forged")
cm_distance(genuine, forged[1:3, ])
cm_distance_interval(c(0, 3), n = 25, n_variables = 5)
}
