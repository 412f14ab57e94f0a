\name{cm_importance}
\alias{cm_importance}
\alias{cm_dominance}
\alias{cm_collinearity}
\title{Relative Importance, Dominance and Collinearity}
\description{
Divides a regression's R-squared, or its share of deviance explained, among its predictors, compares them in every
submodel, and names the collinear sets.
}
\usage{
cm_importance(x, y = NULL, data = NULL, measure = "lmg", groups = NULL,
  always = NULL, weights = NULL, n_resamples = 0, seed = NULL, ...,
  family = NULL, after = NULL, cluster = NULL)
cm_dominance(x, y = NULL, data = NULL, groups = NULL, always = NULL,
  weights = NULL, ..., family = NULL, after = NULL)
cm_collinearity(x, y = NULL, data = NULL, groups = NULL, ...,
  weights = NULL, family = NULL)
}
\arguments{
\item{x}{A formula, an \code{lm} or \code{glm} fit, a table of predictors, a \link{cm_summary} or a correlation
matrix. A factor is one term, and an interaction enters after its main effects. The VIFs of a fit
are those of \code{car::vif}. Mixed models are refused: see \code{cluster}.}
\item{y}{The response, or the name of a column of \code{x}; after a formula, its data.}
\item{data}{The data of a formula.}
\item{measure}{One or more of \code{"lmg"}, \code{"oc"}, \code{"green"}, \code{"rw"}, \code{"nm1"}, \code{"nm2"}, \code{"nm3"}, \code{"first"},
\code{"last"}, \code{"beta_squared"}, \code{"pratt"} and \code{"engelhart"}; or relaimpo's \code{"betasq"}, \code{"genizi"}
and \code{"car"}.}
\item{family}{\code{"gaussian"}, \code{"binomial"} or \code{"poisson"}, or that family object. The last two take
\code{"lmg"}, \code{"first"} and \code{"last"}. A fit brings its own. Otherwise a response of 0s and 1s, with up
to 10 terms, is binomial where the other options allow that.}
\item{after}{A named list of the terms that must enter before a term, such as
\code{list(ab = c("a", "b"))}. It adds to what a formula implies. A column that is the product of two
others enters after them, unless this is \code{list()}.}
\item{cluster}{Each row's subject, or the name of their column. Whole subjects are resampled.}
\item{groups}{A list of vectors of names, each of which counts as one predictor.}
\item{always}{Terms that are in every model.}
\item{weights}{Weights of the rows, or the name of their column.}
\item{n_resamples}{By default there are no intervals.}
\item{seed}{A whole number that repeats the run, and gives the numbers that Python gives for that
\code{rng}. By default it is drawn from R's generator, so \code{set.seed()} governs it.}
\item{...}{For importance: \code{method}, \code{interval}, \code{confidence_level}, \code{rotate}, \code{exponent},
\code{in_order} (as for \link{cm_correlation}), \code{n_orderings}, \code{n_inner}, \code{workers} (threads; it never changes a result), \code{nan_policy}
(\code{"raise"} or \code{"omit"}) and \code{progress}. For collinearity: \code{n} (behind a correlation
matrix) and \code{threshold} (the VIF that starts a set).}
}
\value{
A plain list with the methods of \link{corrmax_result}. It holds \code{value}, \code{share}, \code{rank},
\code{sign} and \code{r_squared}; or \code{general}, \code{conditional} and \code{complete}; or \code{vif}, \code{sets},
\code{condition_indices}, \code{variance_proportions}, their \code{uncentred_} forms with the intercept,
\code{cos_max}, \code{cos_square} and \code{tests}.
}
\examples{
result <- cm_importance(octane ~ ., cm_dataset("octane"), n_resamples = 999, seed = 1)
confint(result, quantity = "difference")
cm_importance(glm(am ~ wt + hp, binomial, mtcars))
cm_dominance(lm(mpg ~ wt + hp + factor(cyl), mtcars))
cm_collinearity(cm_dataset("pitprops_correlation"))$sets
}
