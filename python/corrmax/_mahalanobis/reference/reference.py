"""The public face of a model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from corrmax._base import checks
from corrmax._base.formatting import text_table, wrapped
from corrmax._base.messages import counted
from corrmax._base.types import Floats, Rng, TableLike
from corrmax._mahalanobis.reference.fits.gaps import GapsFit
from corrmax._mahalanobis.reference.fits.shrunk import ShrunkFit
from corrmax._mahalanobis.reference.fitting import fit_model, with_null
from corrmax._mahalanobis.reference.model import Model, Rows
from corrmax._mahalanobis.reference.recipe import (
    Covariance,
    GapPolicy,
    NullName,
    Recipe,
    read_recipe,
)
from corrmax._stored import Stored, freeze
from corrmax._tables.access import own_source
from corrmax._tables.numeric import omitted_note
from corrmax._tables.summary import Summary
from corrmax._tables.table import as_table


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Reference(Stored, tag="reference", version=2):
    """A reference sample, fitted once, to pass to `partition`, `distance` or `screen`.

    Parameters
    ----------
    data : table or Summary
        A row for each member of the reference population.
    covariates : name or list of names, optional
        Columns, numeric or categorical, that set what to expect of a case, such as age and sex.
        They are not judged themselves, and cases must carry them too.
    covariance : {"classical", "robust", "shrunk"}
        ``"robust"`` sets aside outlying rows, up to a quarter of them. ``"shrunk"`` pulls the
        correlations towards 0, so that there may be more variables than rows.
    null : {"auto", "normal", "empirical", "blocks"}
        Where p-values come from. ``"empirical"`` ranks a case among the reference's own rows,
        each left out in turn, and suits skew data. ``"blocks"`` leaves out runs of rows, and
        suits rows in time order. ``"auto"`` is normal, or empirical when shrunk.
    nan_policy : {"raise", "omit", "available"}
        Whether a missing value is an error, drops its row, or leaves the row's other values in
        use. It governs the cases too.
    rng : int or numpy.random.Generator, optional
        Accepted for uniformity; no fit is random.

    Examples
    --------
    >>> import corrmax as cm
    >>> reference = cm.Reference(cm.datasets.load("athletes"), covariates="group")
    >>> reference.n, reference.covariates
    (202, ('group',))
    """

    _model: Model

    def __init__(
        self,
        data: TableLike,
        *,
        covariates: str | Sequence[str] | None = None,
        covariance: Covariance = "classical",
        null: NullName = "auto",
        nan_policy: GapPolicy = "raise",
        rng: Rng = None,
    ) -> None:
        if rng is not None:
            checks.seed(rng)
        recipe = read_recipe(
            covariates=covariates, covariance=covariance, null=null, nan_policy=nan_policy
        )
        self._fill(_model=fit_model(recipe, own_source(data, "reference"), is_frozen=True))

    @classmethod
    def _upgrade(cls, version: int, fields: dict[str, Any]) -> dict[str, Any]:
        if version > 1:
            return fields
        layout, source = fields["_layout"], fields["_source"]
        options = {name: fields[name] for name in ("covariance", "null", "nan_policy")}
        if not isinstance(source, Summary):
            source = Rows(source, fields["_usable"], fields["_kept"], fields["_first"])
        recipe = Recipe(covariates=layout.covariates, **options)
        model = Model(recipe=recipe, layout=layout, fit=fields["_fit"], source=source)
        return {"_model": with_null(model)}

    @property
    def names(self) -> tuple[str, ...]:
        """The variables, without the covariates."""
        return self._model.layout.names

    @property
    def covariates(self) -> tuple[str, ...]:
        """The names of the covariates."""
        return self._model.layout.covariates

    @property
    def covariance(self) -> str:
        """How the covariance was estimated."""
        return self._model.recipe.covariance

    @property
    def null(self) -> str:
        """Where p-values come from, with ``"auto"`` resolved."""
        return self._model.null.name

    @property
    def nan_policy(self) -> str:
        """How missing values are treated, in the reference and in its cases."""
        return self._model.recipe.nan_policy

    @property
    def n(self) -> int:
        """The number of rows in the fit."""
        return self._model.fit.sizes[0]

    @property
    def n_omitted(self) -> int:
        """The number of rows that were too incomplete to use."""
        return self._model.n_omitted

    @property
    def mean(self) -> Floats:
        """Each variable's mean, of shape (p,)."""
        return freeze(self._model.centre()[: len(self.names)])

    @property
    def cov(self) -> Floats:
        """The covariance that cases are measured by: given the covariates, and as shrunk."""
        fit = self._model.fit
        with np.errstate(over="ignore"):
            cov: Floats = fit.correlation_and_sd[0] * fit.sd_in_units() * fit.sd_in_units()[:, None]
        return freeze(cov)

    @property
    def shrinkage(self) -> float:
        """How far the correlations were pulled towards 0, from 0 to 1."""
        return fit.shrinkage if isinstance(fit := self._model.fit, ShrunkFit) else 0.0

    @property
    def set_aside(self) -> tuple[str | int, ...]:
        """The labels or positions of the rows that ``"robust"`` left out."""
        return self._model.set_aside

    @property
    def notes(self) -> tuple[str, ...]:
        """What the fit found, and which assumptions the rows visibly break."""
        return (*omitted_note(self.n_omitted), *self._model.findings, *self._model.cautions)

    def __repr__(self) -> str:
        fit = self._model.fit
        title = f"Reference of {counted(self.n, 'row')} and {counted(len(self.names), 'variable')}"
        given = f", given {', '.join(self.covariates)}" if self.covariates else ""
        cells = {
            "variable": self.names,
            "mean": self.mean.tolist(),
            "residual sd" if given else "sd": fit.sd_in_units().tolist(),
        }
        if isinstance(fit, GapsFit):
            cells["values"] = np.diag(fit.counts).tolist()
        head = wrapped([f"{title}{given}: {self.covariance} covariance, {self.null} null"])
        notes = wrapped([f"Note: {note}" for note in self.notes])
        return "\n\n".join(filter(None, [head, text_table(cells), notes]))


def model_of(fitted: Reference | Model) -> Model:
    return fitted if isinstance(fitted, Model) else fitted._model


def as_model(data: TableLike, argument: str, nan_policy: object) -> Model:
    """For one call: made from a table, it shares the caller's memory."""
    if isinstance(data, Reference | Model):
        return model_of(data)
    source = data if isinstance(data, Summary) else as_table(data, argument)
    return fit_model(read_recipe(nan_policy=nan_policy), source, argument)
