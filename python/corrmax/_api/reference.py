"""The public face of a model."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from corrmax._base import checks
from corrmax._base.formatting import number, text_table, wrapped
from corrmax._base.frozen import freeze
from corrmax._base.messages import counted
from corrmax._base.notes import Note, printed
from corrmax._base.types import Floats, Rng, TableLike
from corrmax._io.partitions import Partitions, as_partitions
from corrmax._judge.series import USUAL_SMOOTHING
from corrmax._model.fitting import fit_model
from corrmax._model.gaps import GapsFit
from corrmax._model.model import Fitted, Model, null_option
from corrmax._model.options import (
    Covariance,
    Direction,
    GapPolicy,
    Names,
    NullName,
    Options,
    Transforms,
    auto_options,
    read_options,
)
from corrmax._model.shrunk import ShrunkFit
from corrmax._notes.assumptions import cautions
from corrmax._notes.choices import fit_notes
from corrmax._present.centiles import Centiles, centiles
from corrmax._results.files import require_ours, write_atomically
from corrmax._tables.numeric import omitted_note
from corrmax._tables.summary import own_source
from corrmax._tables.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FITTED_ROWS = 100_000


def sampled(table: Partitions, options: Options) -> tuple[Table, Options]:
    """Rows that are spread through it. With the rest gone from between, they are no series."""
    if table.starts[-1] > FITTED_ROWS:
        if options.in_order:
            raise ValueError(
                f"A fit in time order needs every row, and over {FITTED_ROWS:,} are only sampled. "
                "Give a stretch that fits in memory as the reference."
            )
        options = replace(options, in_order=False)
    return table.sample(FITTED_ROWS), options


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Reference(Fitted, tag="reference"):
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
    null : {"auto", "normal", "fitted", "empirical", "blocks"}
        Where p-values come from. ``"fitted"`` fits tails to the reference's own rows, each left
        out in turn, and sets gross errors aside. ``"normal"`` is the textbook, in which every row
        counts and the F distribution is used. ``"empirical"`` ranks a case among the left-out
        rows, and ``"blocks"`` is that with `in_order`. ``"auto"`` is fitted, but empirical when
        shrunk, and normal for a `Summary`.
    nan_policy : {"raise", "omit", "available"}
        Whether a missing value is an error, drops its row, or leaves the row's other values in
        use. It governs the cases too.
    rng : int or numpy.random.Generator, optional
        Accepted for uniformity; no fit is random.
    transform : "auto" or dict, optional
        ``"log"`` or ``"sqrt"`` for variables by name, or ``"auto"`` to choose for each.
    in_order : bool
        Whether the rows are in time order. Runs of them are then left out and resampled together.
    curves : name or list of names, optional
        Numeric covariates along which each variable's mean and spread may bend, as they do with a
        child's age. They need not be named in `covariates` too. By default, with 150 rows or
        more, any numeric covariate gets curves where a straight line misfits; ``[]`` stops that.
    cluster : str or array_like, optional
        A column of subjects or batches, or a label for each row. The rows of one are left out and
        resampled together. A case is taken to be of a new one.
    direction : {"low", "high", "both"} or dict, optional
        The side that counts, for all variables or for some by name; the rest count on both. With
        ``"low"``, D² is the distance from the nearest profile that has no low value.

    Examples
    --------
    >>> import corrmax as cm
    >>> reference = cm.Reference(cm.datasets.load("athletes"), covariates="group")
    >>> reference.n, reference.covariates
    (202, ('group',))
    """

    def __init__(
        self,
        data: TableLike,
        *,
        covariates: str | Sequence[str] | None = None,
        covariance: Covariance = "classical",
        null: NullName = "auto",
        nan_policy: GapPolicy = "raise",
        rng: Rng = None,
        transform: Transforms = None,
        in_order: bool = False,
        curves: str | Sequence[str] | None = None,
        cluster: TableLike = None,
        direction: Direction = None,
    ) -> None:
        if rng is not None:
            checks.seed(rng)
        options = read_options(
            covariates=covariates,
            covariance=covariance,
            null=null,
            nan_policy=nan_policy,
            transform=transform,
            in_order=in_order,
            curves=curves,
            cluster=cluster,
            direction=direction,
        )
        if not isinstance(data, Model):  # as `auto` and a screen have one ready
            data = fit_model(options, own_source(data, "reference"), is_frozen=True)
        self._fill(_model=data)

    @classmethod
    def auto(cls, data: TableLike, **options: Any) -> Reference:
        """Fit what an untouched table needs. The printout and `notes` say what was chosen.

        Categories that matter become covariates, and a column of subjects the cluster. Other text,
        dates and identifiers are left out. Constants and exact totals become rules.
        Skew variables are transformed, errors are kept from bending the fit, a wide
        table is shrunk, each row counts with the values that it has, and p-values come from tails
        that are fitted to the rows. Numeric covariates get curves where the rows ask for them.

        Parameters
        ----------
        data : table
            A row for each member of the reference population. A Dask frame is sampled.
        **options
            Any of `Reference`'s, which is then kept. Also ``exclude``, the names of more columns
            to leave out; ``columns``, the only ones to judge, whatever they look like; and ``key``,
            as for `check`.

        Examples
        --------
        >>> import corrmax as cm
        >>> reference = cm.Reference.auto(cm.datasets.load("athletes"))
        >>> reference.covariance, reference.null, reference.transform["ferritin"]
        ('robust', 'fitted', 'log')
        """
        asked = auto_options(options, wants_intervals=True)
        if (parts := as_partitions(data)) is not None:
            data, asked = sampled(parts, asked)
        return cls(fit_model(asked, own_source(data, "reference"), is_frozen=True))

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        smoothing: float = USUAL_SMOOTHING,
        overwrite: bool = False,
    ) -> None:
        """Write the fit as JSON, which holds none of the rows or their labels and runs no code.

        Parameters
        ----------
        path : str or path
            A saved reference of that name is replaced, whole or not at all.
        smoothing : float
            For rows in time order, the one weight that `screen` can then smooth with.
        overwrite : bool
            Whether to replace any other file of that name.
        """
        from corrmax._stored.reference_file import MARK, as_json

        target = checks.file_path("path", path)
        if not checks.flag("overwrite", overwrite):
            require_ours(target, MARK, "a reference")
        write_atomically(target, as_json(self._model, smoothing))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Reference:
        """Read what `save` or ``corrmax fit`` wrote. It judges new cases as the saved one did.

        Parameters
        ----------
        path : str or path
            The file. One that is damaged, or was changed, is refused.
        """
        from corrmax._stored.reference_file import from_json

        file = checks.file_path("path", path)
        return cls(from_json(file.read_bytes(), file.name))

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
        return self._model.covariance

    @property
    def null(self) -> str:
        """Where p-values come from, with ``"auto"`` resolved."""
        return null_option(self._model.recipe)

    @property
    def nan_policy(self) -> str:
        """How missing values are treated, in the reference and in its cases."""
        return self._model.recipe.nan_policy

    @property
    def transform(self) -> dict[str, str]:
        """``"log"`` or ``"sqrt"``, for each variable that is judged on another scale."""
        return {name: scale.option for name, scale in self._model.scales.items()}

    @property
    def in_order(self) -> bool:
        """Whether the rows are taken to be in time order."""
        return self._model.recipe.in_order

    @property
    def curves(self) -> tuple[str, ...]:
        """The covariates along which some variable was found to bend."""
        return self._model.bent_covariates

    @property
    def cluster(self) -> str | None:
        """The column whose labels say which rows belong together."""
        return self._model.layout.cluster

    @property
    def direction(self) -> dict[str, str]:
        """``"low"`` or ``"high"``, for each column that is judged on one side only."""
        return dict(self._model.recipe.direction)

    @property
    def left_out(self) -> dict[str, str]:
        """The columns that `auto` left out, each with the reason."""
        return dict(self._model.layout.left_out)

    @property
    def rules(self) -> tuple[str, ...]:
        """The constants and exact relations that `auto` found, and that a case must obey."""
        return tuple(map(str, self._model.layout.rules))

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
        """Each variable's mean, in its own units. With a logarithm, it is the geometric mean.

        Under curves, it is what is expected at the mean of the covariates.
        """
        return freeze(self._model.centre()[: len(self.names)])

    @property
    def cov(self) -> Floats:
        """The covariance that cases are measured by: as transformed, adjusted and shrunk."""
        with np.errstate(over="ignore"):
            return freeze(self._model.fit.cov_in_units())

    @property
    def shrinkage(self) -> float:
        """How far the correlations were pulled towards 0, from 0 to 1."""
        return fit.shrinkage if isinstance(fit := self._model.fit, ShrunkFit) else 0.0

    @property
    def set_aside(self) -> tuple[str | int, ...]:
        """The labels or positions of the rows that were left out as outliers. A file has none."""
        return self._model.set_aside

    @property
    def notes(self) -> tuple[Note, ...]:
        """What the fit found, and which assumptions the rows visibly break."""
        return (*omitted_note(self.n_omitted), *fit_notes(self._model), *cautions(self._model))

    def _chart(
        self, cases: TableLike = None, against: object = None, variables: object = None
    ) -> Centiles:
        return centiles(self._model, cases, against, variables)

    def plot(
        self,
        cases: TableLike = None,
        *,
        ax: Axes | None = None,
        against: str | None = None,
        variables: Names = None,
    ) -> Axes:
        """Plot each variable against a covariate, with its median and the range that holds 95%.

        The reference's rows are dots, and a category such as sex has curves of its own. It needs
        Matplotlib, and returns the first panel's axes.

        Parameters
        ----------
        cases : table of cases, or one case, optional
            They are marked on each panel.
        ax : matplotlib.axes.Axes, optional
            Its place is divided among the panels. By default they get a new figure.
        against : str, optional
            The covariate along the axis. By default it is the first that has curves, or else the
            first that is numeric. Others are held at their means.
        variables : name or list of names, optional
            Those to show; by default the first twelve.
        """
        return self._chart(cases, against, variables).draw(ax)

    def __repr__(self) -> str:
        fit = self._model.fit
        title = f"Reference of {counted(self.n, 'row')} and {counted(len(self.names), 'variable')}"
        given, sd = self._model.layout.adjustment, self._model.spread()
        # Each variable has units of its own, and so its own number of decimals.
        cells: dict[str, Any] = {
            "variable": self.names,
            "mean": list(map(number, self.mean.tolist())),
            "residual sd" if given else "sd": list(map(number, sd.tolist())),
        }
        if transform := self.transform:
            cells["scale"] = [transform.get(name, "") for name in self.names]
        if isinstance(fit, GapsFit):
            cells["values"] = np.diag(fit.counts).tolist()
        head = wrapped([f"{title}{given}: {self.covariance} covariance, {self.null} null"])
        notes = wrapped(printed(self.notes))
        return "\n\n".join(filter(None, [head, text_table(cells), notes]))
