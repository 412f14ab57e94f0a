\name{cm_importance}
\alias{cm_importance}
\alias{cm_dominance}
\alias{cm_collinearity}
\title{Relative Importance, Dominance and Collinearity}
\description{
Divides a linear regression's R-squared among its predictors, compares them in every
submodel, and names the collinear sets.
}
\usage{
cm_importance(x, y = NULL, data = NULL, measure = "lmg", groups = NULL,
  always = NULL, weights = NULL, n_resamples = 0, seed = NULL, ...)
cm_dominance(x, y = NULL, data = NULL, groups = NULL, always = NULL,
  weights = NULL, ...)
cm_collinearity(x, y = NULL, data = NULL, groups = NULL, ...)
}
\arguments{
\item{x}{A formula, an \code{lm} fit, a table of predictors, a \link{cm_summary} or a correlation
matrix. A factor is one term.}
\item{y}{The response, or the name of a column of \code{x}; after a formula, its data.}
\item{data}{The data of a formula.}
\item{measure}{One or more of \code{"lmg"}, \code{"oc"}, \code{"green"}, \code{"rw"}, \code{"nm1"}, \code{"nm2"}, \code{"nm3"}, \code{"first"},
\code{"last"}, \code{"beta_squared"}, \code{"pratt"} and \code{"engelhart"}.}
\item{groups}{A list of vectors of names, each of which counts as one predictor.}
\item{always}{Terms that are in every model.}
\item{weights}{Weights of the rows, or the name of their column.}
\item{n_resamples}{By default there are no intervals.}
\item{seed}{A whole number that repeats the run, and gives the numbers that Python gives for that
\code{rng}. By default it is drawn from R's generator, so \code{set.seed()} governs it.}
\item{...}{For importance: \code{method}, \code{interval}, \code{confidence_level}, \code{rotate}, \code{exponent},
\code{n_orderings}, \code{n_inner}, \code{workers} (threads; it never changes a result), \code{nan_policy}
(\code{"raise"} or \code{"omit"}) and \code{progress}. For collinearity: \code{n} (behind a correlation
matrix) and \code{threshold} (the VIF that starts a set).}
}
\value{
A plain list with the methods of \link{corrmax_result}. It holds \code{value}, \code{share}, \code{rank}
and \code{r_squared}; or \code{general}, \code{conditional} and \code{complete}; or \code{vif}, \code{sets},
\code{condition_indices}, \code{variance_proportions}, \code{cos_max}, \code{cos_square} and \code{tests}.
}
\examples{
result <- cm_importance(octane ~ ., cm_dataset("octane"), n_resamples = 999, seed = 1)
confint(result, quantity = "difference")
cm_dominance(lm(mpg ~ wt + hp + factor(cyl), mtcars))
cm_collinearity(cm_dataset("pitprops_correlation"))$sets
}
