\name{cm_install}
\alias{cm_install}
\alias{cm_build_info}
\title{Install the Python Package}
\description{
Installs the corrmax wheel in a virtual environment, which this package then uses unless
\code{RETICULATE_PYTHON} names another Python. corrmax is on no package index, so a bare name
is refused. An environment that is broken, or made from another Python than the \code{python}
given, is made again; if that fails, the old one is put back. Nothing else in this package
downloads anything.
}
\usage{
cm_install(path, python = Sys.which("python3"), folder = NULL)
cm_build_info()
}
\arguments{
\item{path}{corrmax's wheel, source folder or git URL. The last two need a C++ compiler.}
\item{python}{Python 3.10 or later, built with its shared library.}
\item{folder}{The environment; by default one in \code{tools::R_user_dir("corrmax")}. For another, set
\code{RETICULATE_PYTHON} yourself.}
}
\value{
The environment's Python, invisibly; and a list of versions for a bug report.
}
\examples{
\dontrun{
cm_install("path/to/corrmax")
}
cm_build_info()$target
}
