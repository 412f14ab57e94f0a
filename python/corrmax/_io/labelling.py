"""Which column labels the rows. A name is only a hint: the values must bear it out."""

import re
from collections.abc import Sequence

import numpy as np

from corrmax._base.dialect import option, worded
from corrmax._base.types import Floats
from corrmax._io.cells import NUMBER, is_date
from corrmax._io.options import Journal
from corrmax._io.values import Field
from corrmax._tables import vocabulary
from corrmax._tables.names import find, fold

_NAMES_INDIVIDUALS = re.compile(rf"p?id|mrn|.*({vocabulary.INDIVIDUAL}|subj|record).*")
_SURELY_LABELS = re.compile(
    rf"pid|mrn|identifier|subject|patient|participant|respondent|animal|#"
    rf"|({vocabulary.INDIVIDUAL}|u?subj|record|response)[ _.-]?(id|no|nr|number|name|code)s?\.?"
)
_OFTEN_MEASURED = re.compile(rf"{vocabulary.ALSO_MEASURED.pattern}|study|obs(ervation)?")
MAY_BE_LABELS = "its values do not count the rows"


def _is_hinted(field: Field) -> bool:
    return vocabulary.hints_at_labels(fold(field.name))


def _holds_row_names(field: Field) -> bool:
    return bool(vocabulary.ROW_NAMES.fullmatch(fold(field.name)))


def _is_unique(field: Field) -> bool:
    if field.n_numbers == len(field):
        ordered = np.sort(field.cells.values)
        if (ordered[1:] != ordered[:-1]).all():
            return True
    return len(set(field.texts)) == len(field)


def _holds_codes(field: Field) -> bool:
    """Whether any numbers in it are whole and not negative."""
    kinds, values, signs = field.cells
    if signs is not None and signs.any():
        return False
    numbers = values[kinds >= NUMBER]
    whole = (numbers >= 0).all() and (np.floor(numbers) == numbers).all()
    return field.counts[NUMBER] == field.n_numbers and bool(whole)


def _is_numeric(field: Field) -> bool:
    return field.n_numbers > field.n_words


def _steps(field: Field) -> Floats:
    return np.diff(field.cells.values[field.cells.kinds >= NUMBER])


def _has_units(field: Field) -> bool:
    """Measurements such as 12 mm are faulty numbers, and no names."""
    pattern = re.compile(rf"-?[\d.,]+ ?({vocabulary.UNIT.pattern})")
    return all(pattern.fullmatch(text.lower()) and not is_date(text) for text in field.texts)


def _identifies(field: Field, is_first: bool) -> bool:
    """Whether each row has a label of its own here."""
    name = fold(field.name)
    if is_first and _holds_row_names(field):
        return True
    if vocabulary.ID.fullmatch(name):
        # Codes such as 2.1 are common, but so is a tube's inner diameter.
        return (_holds_codes(field) or bool(_SURELY_LABELS.fullmatch(name))) and _is_unique(field)
    if field.n_words == len(field) and (_is_hinted(field) or is_first):
        if _is_hinted(field):
            return _is_unique(field)
        is_enough = len(field) > 2 or all(map(is_date, field.texts))
        return is_enough and _is_unique(field) and not _has_units(field)
    is_counter = _is_hinted(field) and field.n_numbers == len(field)
    return is_counter and _holds_codes(field) and _is_unique(field)


def _is_measured(field: Field, fields: Sequence[Field], rivals: Sequence[Field]) -> bool:
    """Whether numbers under a name such as ID, NO or study behave as measurements do."""
    name = fold(field.name)
    if not _is_numeric(field) or not _is_hinted(field) or _SURELY_LABELS.fullmatch(name):
        return False
    steps = _steps(field)
    if (steps == 1).all():
        return False
    rises = bool((steps > 0).all())
    if name == "id":
        if any(fold(other.name) == "od" for other in fields):  # the outer diameter
            return True
        has_other_labels = bool(rivals) and not any(map(_is_hinted, rivals))
        return has_other_labels and field is not fields[0] and not rises
    if vocabulary.ID.fullmatch(name):
        return False
    if _OFTEN_MEASURED.fullmatch(name):  # rows may have been deleted from a count
        return bool(rivals) or not (rises and 2 * np.count_nonzero(steps == 1) > len(steps))
    return not rises and np.ptp(field.cells.values) != len(field) - 1


def _labels_with_repeats(field: Field) -> bool:
    """An ID of subjects who have several rows, or one that was typed twice."""
    name = fold(field.name)
    if not vocabulary.ID.fullmatch(name) or not _holds_codes(field):
        return False
    if not _is_numeric(field):
        return True
    if name != "id" and _NAMES_INDIVIDUALS.fullmatch(name):
        return True
    _, counts = np.unique(field.cells.values[field.cells.kinds >= NUMBER], return_counts=True)
    in_runs = np.count_nonzero(_steps(field)) == len(counts) - 1
    if name == "id":
        return bool((in_runs and (_steps(field) >= 0).all()) or counts.min() == counts.max() > 1)
    return bool(in_runs and 2 * len(counts) > len(field))


def holds_labels(field: Field, labels: Sequence[str]) -> bool:
    return any(find(label, field.texts) is not None for label in labels)


def _warn_if_taken_in_doubt(field: Field, fields: Sequence[Field], journal: Journal) -> None:
    """Numbers in no order, among the variables, under a name such as "tube ID"."""
    name = fold(field.name)
    if not _is_numeric(field) or not field.is_used or _SURELY_LABELS.fullmatch(name):
        return
    named = (other for other in fields if not _holds_row_names(other))
    is_early = field.place <= next(named, field).place
    if not is_early and (_steps(field) < 0).any() and _is_unique(field):
        remedy = worded(
            "id_column=False, or name it among the columns",
            shell="--id-column none, or name it in --columns",
            r="id_column=FALSE, or name it among the columns",
        )
        journal.warn(
            f"Column {field.name!r} of {journal.source} was taken for the rows' labels. If it "
            f"is a measurement, use {remedy}."
        )


def _keep_as_variable(field: Field, is_suspect: bool, journal: Journal) -> None:
    if is_suspect and field.is_used:
        field.remarks.append(MAY_BE_LABELS)
        journal.warn(
            f"Column {field.name!r} of {journal.source} was read as a variable, since "
            f"{MAY_BE_LABELS}. If it labels them, use {option('id_column', field.name)}."
        )


def identifiers(fields: Sequence[Field], known: Sequence[Field], journal: Journal) -> list[Field]:
    """The columns that name the rows and are no variables; the last is the best of them."""
    free = [field for field in fields if not field.is_named and field not in known]
    found = [field for field in free if _identifies(field, field is fields[0])]
    # Dates or row numbers in the first column say little about the other columns' roles.
    rivals = [f for f in found if f.name and not _is_numeric(f) and not is_date(f.texts[0])]
    measured = [field for field in found if _is_measured(field, fields, rivals)]
    found = [field for field in found if field not in measured]
    sought = journal.needs.labels
    for field in measured:
        if holds_labels(field, sought) and not any(
            holds_labels(f, sought) for f in [*found, *known]
        ):
            found.append(field)
        else:
            is_common = _OFTEN_MEASURED.fullmatch(fold(field.name))
            _keep_as_variable(field, field is fields[0] or not is_common, journal)
    if not known and not any(_is_hinted(f) and not _holds_row_names(f) for f in found):
        repeated = [field for field in free if _labels_with_repeats(field)]
        repeated = [f for f in repeated if not rivals or _NAMES_INDIVIDUALS.fullmatch(fold(f.name))]
        repeated = [field for field in repeated if field not in found][:1]
        found = repeated + found if rivals else found + repeated
    if len(found) + len(known) == len(fields):
        return [*known] if found else []
    for field in found:
        _warn_if_taken_in_doubt(field, fields, journal)
    return [*found, *known]
