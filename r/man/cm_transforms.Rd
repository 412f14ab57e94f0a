\name{cm_transforms}
\alias{cm_transforms}
\alias{cm_inv_sqrt}
\alias{cm_cos_max}
\alias{cm_cos_square}
\alias{cm_corr_max}
\alias{cm_surrogates}
\alias{cm_dilution_weights}
\alias{cm_chebyshev_bound}
\alias{cm_bolla}
\title{Transformations to Orthogonality}
\description{
Orthogonal variables that stay close to correlated ones, and two uses of the cos-square
weights.
}
\usage{
cm_inv_sqrt(matrix)
cm_cos_max(matrix)
cm_cos_square(matrix)
cm_corr_max(cov)
cm_surrogates(x, method = "cos_max")
cm_dilution_weights(correlation)
cm_chebyshev_bound(cov, limits)
cm_bolla(matrices, n_starts = 20, seed = 0)
}
\arguments{
\item{matrix, cov, correlation}{Square matrices.}
\item{x}{A table.}
\item{method}{\code{"cos_max"}, \code{"cos_square"} or \code{"corr_max"}.}
\item{limits}{Distances from the mean, in standard deviations.}
\item{matrices}{A list of positive semi-definite matrices.}
\item{n_starts, seed}{The random starts, of which the best is returned.}
}
\value{
The first four give the A of \code{Z = X \%*\% A}. The others give the surrogate variables; prior
weights for models with these correlations; Olkin and Pratt's bound on the chance that
some variable passes its limit; and the orthonormal vectors that maximise the sum of the
quadratic forms.
}
\examples{
cm_cos_square(cor(cm_dataset("bodyfat")[1:3]))
cm_chebyshev_bound(matrix(c(1, 0.5, 0.5, 1), 2), 2)
}
