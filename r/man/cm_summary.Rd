\name{cm_summary}
\alias{cm_summary}
\alias{cm_summary_from_correlation}
\alias{cm_summary_of}
\alias{cm_summary_combine}
\title{A Sample Known Only by Its Moments}
\description{
Stands for a sample, such as published norms, wherever its moments suffice. Intervals then
assume normality.
}
\usage{
cm_summary(mean, cov, n, names = NULL)
cm_summary_from_correlation(mean, sd, corr, n, names = NULL)
cm_summary_of(table, ...)
cm_summary_combine(parts)
}
\arguments{
\item{mean, sd}{Vectors, with or without names.}
\item{cov, corr}{Square matrices.}
\item{n}{The sample size.}
\item{names}{The variables, if the other arguments do not name them.}
\item{table}{A matrix or data frame.}
\item{parts}{A list of summaries or tables, whose rows are to be taken together.}
\item{...}{\code{nan_policy}.}
}
\value{
A list of \code{mean}, \code{cov} and \code{n}.
}
\examples{
norms <- cm_summary_from_correlation(
  c(verbal = 100, memory = 100), c(15, 15), matrix(c(1, 0.6, 0.6, 1), 2), n = 120
)
cm_partition(norms, c(memory = 68, verbal = 104), seed = 1)
}
