\name{cm_ratio}
\alias{cm_ratio}
\alias{cm_coefficient_function}
\alias{cm_turning_point}
\alias{cm_x_intercept}
\alias{cm_calibrate}
\alias{cm_change_over}
\alias{cm_slope_ratio}
\title{Intervals for Ratios of Regression Coefficients}
\description{
Small-sample intervals for a ratio, or any smooth function, of a linear model's
coefficients. With a weak denominator every method warns, and the default gives Fieller's
unbounded set.
}
\usage{
cm_ratio(x, y = NULL, numerator = NULL, denominator = NULL, data = NULL,
  method = "auto", seed = NULL, weights = NULL, ...)
cm_coefficient_function(x, y = NULL, f = NULL, data = NULL, gradient = NULL,
  hessian = NULL, seed = NULL, weights = NULL, ...)
cm_turning_point(x, y = NULL, data = NULL, coordinate = "x", seed = NULL,
  weights = NULL, ...)
cm_x_intercept(x, y = NULL, data = NULL, seed = NULL, weights = NULL, ...)
cm_calibrate(x, y = NULL, y0 = NULL, data = NULL, y0_known = FALSE, seed = NULL,
  weights = NULL, specimen = NULL, ..., degree = NULL, intercept = NULL)
cm_change_over(x1, y1, x2 = NULL, y2 = NULL, seed = NULL, ...)
cm_slope_ratio(x1, y1, x2 = NULL, y2 = NULL, seed = NULL, ...)
}
\arguments{
\item{x, x1, x2}{The predictors, a formula or an \code{lm} fit. After a fit, \code{y} is left out.
\code{cm_ratio} passes a \code{glm}, \code{rlm} or \code{mle} fit on to \code{\link{cm_ratio_of_estimates}}.}
\item{y, y1, y2}{The response; after a formula, its data.}
\item{numerator, denominator}{A weight for each coefficient, the intercept first; or a named vector; or one name.}
\item{data}{The data of a formula.}
\item{method}{\code{"auto"} is \code{"robust"}, which allows for uneven scatter, sets a gross row of a curve aside, and
follows a clear bend. All others take the model as given, with one variance. \code{"classical"} is
\code{"fieller_edgeworth"} for a ratio, \code{"fieller"} for a single new reading, and
otherwise \code{"edgeworth"}. Also \code{"delta"}, \code{"holm"} or \code{"residual"}; and for
reproduction only, \code{"edgeworth_thesis"} or \code{"edgeworth_appendix"}.}
\item{f, gradient, hessian}{Functions of the coefficients. The derivatives are found if they are left out.}
\item{coordinate}{\code{"x"} for the place of the turning point, \code{"y"} for its height.}
\item{y0, y0_known}{One or more new readings of one unknown; or, if known, one exact height.}
\item{specimen}{A label for each reading. The result then has a row for each specimen, with
\code{outside} true where it lies outside the standards.}
\item{degree, intercept}{The standards follow a line (\code{degree = 1}) or a quadratic (\code{degree = 2}), which
\code{intercept = FALSE} puts through 0. By default a formula or a fit says which, as in
\code{y ~ x + I(x^2)} or \code{y ~ 0 + x}, but a line gives way to a clear bend.
\code{cm_ratio} and \code{cm_coefficient_function} take
\code{intercept} too, with a table of predictors.}
\item{weights}{In inverse proportion to the rows' variances: a vector, or the name of a column of the
data; for a line or a parabola also \code{"1/x"} or \code{"1/x^2"}. For two lines, give a list of two
vectors. A weighted fit brings its own.}
\item{seed}{A whole number that repeats the run, and gives the numbers that Python gives for that
\code{rng}. By default it is drawn from R's generator, so \code{set.seed()} governs it.}
\item{...}{\code{method}, \code{interval}, \code{confidence_level}, \code{y0_weight} (by default, that of a standard at
the estimated x), \code{offset} (added to numerator and denominator),
\code{error_moments}, \code{rescale}, \code{n_resamples}, \code{workers}, \code{nan_policy} and \code{progress}.}
}
\value{
A plain list with the methods of \link{corrmax_result}. It holds \code{estimate},
\code{standard_error}, \code{coefficients}, \code{k_statistics} and \code{kind} (\code{"bounded"}, \code{"ray"}, \code{"two_rays"} or
\code{"all"}). For two rays, \code{gap} holds the excluded values.
}
\examples{
fit <- lm(dist ~ speed, cars)
cm_calibrate(fit, y0 = 50)
cm_calibrate(dist ~ speed, cars, y0 = c(20, 24, 90), specimen = c("a", "a", "b"),
  weights = "1/x"
)
cm_ratio(fit, c("(Intercept)" = -1), "speed")
plot(cm_turning_point(Temp ~ Month, airquality))
}
