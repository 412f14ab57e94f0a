\name{cm_coverage}
\alias{cm_coverage}
\alias{cm_error_rates}
\alias{cm_partition_design}
\alias{cm_distance_design}
\alias{cm_correlation_design}
\alias{cm_bootstrap_design}
\alias{cm_importance_design}
\alias{cm_ratio_design}
\alias{cm_reproduce}
\title{Measure the Coverage of Intervals and the Error Rates of Verdicts}
\description{
Simulates samples from a design with known true values, and counts how often the intervals
cover them. \code{cm_error_rates} counts false alarms and power instead, for a partition's design.
\code{cm_reproduce} computes a paper's tables again.
}
\usage{
cm_coverage(design, n = NULL, methods = NULL, intervals = NULL,
  n_samples = 1000, seed = NULL, checkpoint = NULL, ...)
cm_error_rates(design, n = NULL, alpha = 0.05, components = c(3, 5),
  n_samples = 1000, seed = NULL, checkpoint = NULL, ...)
cm_partition_design(dataset, population = "normal", case = NULL, ...)
cm_distance_design(n_variables, ...)
cm_correlation_design(population = "normal", ...)
cm_bootstrap_design(population, statistic, transform = NULL, ...)
cm_importance_design(dataset, population = "normal", ...)
cm_ratio_design(problem = "turning_point", errors = "normal", ...)
cm_reproduce(target, quick = FALSE, seed = 0, checkpoint = NULL, ...)
}
\arguments{
\item{design}{From one of the design functions.}
\item{n}{Sample sizes; by default that of your own table.}
\item{methods, intervals}{Every method is tried with every kind of interval.}
\item{alpha}{The level at which to flag.}
\item{components}{The true components of the guilty variable to try, beside 0.}
\item{n_samples}{Simulated samples at each size.}
\item{seed}{A whole number that repeats the run, and gives the numbers that Python gives for that
\code{rng}. By default it is drawn from R's generator, so \code{set.seed()} governs it.}
\item{checkpoint}{A file (for \code{cm_reproduce}, a folder) that keeps finished work. Repeat the call to resume.}
\item{dataset}{The name of a data set, your own table, or for a partition a \link{cm_reference}.}
\item{population}{\code{"normal"} or \code{"skew"}; for a partition also \code{"lognormal"} or \code{"t5"}. For a correlation: \code{"normal"}, \code{"lognormal"}, \code{"folded"},
\code{"folded_sum"} or two columns. For a bootstrap: rows that stand for the population.}
\item{case}{With your own table, the cases to partition.}
\item{n_variables}{The number of variables.}
\item{statistic, transform}{As for \link{cm_bootstrap}.}
\item{problem}{\code{"turning_point"} or \code{"calibration"}.}
\item{errors}{\code{"normal"}, \code{"exponential"}, \code{"t3"} or \code{"laplace"}.}
\item{target}{\code{"contributions"}, \code{"distance"}, \code{"correlation"}, \code{"bootstrap"}, \code{"transforms"},
\code{"importance"}, \code{"collinearity"} or \code{"ratio"}.}
\item{quick}{Whether to run only a part, in under a minute.}
\item{...}{Further options of the Python function of the same name, such as \code{confidence_level},
\code{n_resamples} and \code{workers}.}
}
\value{
A plain list with the methods of \link{corrmax_result}. It holds \code{rows}, with an entry for
each variable, and \code{summary}, with the mean and the worst variable.
}
\examples{
design <- cm_partition_design("flea_beetles", "skew")
cm_coverage(design, n = 20, methods = c("a", "percentile"), n_samples = 100, seed = 1)
cm_error_rates(design, n = 20, n_samples = 100, seed = 1)
}
