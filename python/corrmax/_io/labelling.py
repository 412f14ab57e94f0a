"""Which column of a file labels the rows.

Such a column leaves the data, so of the identifiers in numbers only a key will do (see `is_key`).
Among several, the other columns and the rows that the user named decide.
"""

import re
from collections.abc import Sequence

import numpy as np

from corrmax._base.dialect import option, worded
from corrmax._base.notes import Note
from corrmax._io.cells import NUMBER
from corrmax._io.options import Journal
from corrmax._io.values import Field
from corrmax._tables import vocabulary
from corrmax._tables.names import find, fold
from corrmax._tables.roles import Clues, is_diameter, is_key
from corrmax._tables.times import is_time

_NAMES_INDIVIDUALS = re.compile(rf"p?id|mrn|.*({vocabulary.INDIVIDUAL}|subj|record).*")


def _is_called(field: Field, words: re.Pattern[str]) -> bool:
    return bool(words.fullmatch(fold(field.name)))


def _is_hinted(field: Field) -> bool:
    return vocabulary.hints_at_labels(fold(field.name))


def _holds_row_names(field: Field) -> bool:
    return _is_called(field, vocabulary.ROW_NAMES)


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


def _clues(field: Field, is_first: bool = False) -> Clues:
    return Clues(field.name, field.cells.values[field.cells.kinds >= NUMBER], is_first)


def _has_units(field: Field) -> bool:
    """Measurements such as 12 mm are faulty numbers, and no names."""
    pattern = re.compile(rf"-?[\d.,]+ ?({vocabulary.UNIT.pattern})")
    return all(pattern.fullmatch(text.lower()) and not is_time(text) for text in field.texts)


def _identifies(field: Field, is_first: bool) -> bool:
    """Whether each row has a label of its own here."""
    if is_first and _holds_row_names(field):
        return True
    is_worded = field.n_words == len(field)
    if not _is_hinted(field):
        if not (is_first and is_worded):
            return False
        is_enough = len(field) > 2 or all(map(is_time, field.texts))
        return is_enough and _is_unique(field) and not _has_units(field)
    if _is_called(field, vocabulary.ID):
        return (_holds_codes(field) or _is_called(field, vocabulary.SURE_ID)) and _is_unique(field)
    is_counter = field.n_numbers == len(field) and _holds_codes(field)
    return (is_worded or is_counter) and _is_unique(field)


def _is_measured(field: Field, fields: Sequence[Field], rivals: Sequence[Field]) -> bool:
    """Whether numbers under a name such as ID, NO or study behave as measurements do."""
    if not _is_numeric(field) or not _is_hinted(field):
        return False
    clues = _clues(field, field is fields[0])
    if not is_key(clues):
        return True
    if not clues.is_called(vocabulary.OFTEN_MEASURED) or clues.n_counted == len(clues.values) - 1:
        return False
    if clues.name != "id":
        return bool(rivals)
    has_other_labels = bool(rivals) and not any(map(_is_hinted, rivals))
    is_stray = has_other_labels and field is not fields[0] and not clues.rises
    return is_stray or is_diameter(field.name, (other.name for other in fields))


def _labels_with_repeats(field: Field) -> bool:
    """An ID of subjects who have several rows, or one that was typed twice."""
    if not _is_called(field, vocabulary.ID) or not _holds_codes(field):
        return False
    clues = _clues(field)
    if not _is_numeric(field) or (clues.name != "id" and clues.is_called(_NAMES_INDIVIDUALS)):
        return True
    _, counts = np.unique(clues.values, return_counts=True)
    if clues.name == "id":
        return clues.is_sorted or bool(counts.min() == counts.max() > 1)
    in_runs = np.count_nonzero(np.diff(clues.values)) == len(counts) - 1
    return bool(in_runs and 2 * len(counts) > len(field))


def holds_labels(field: Field, labels: Sequence[str]) -> bool:
    return any(find(label, field.texts) is not None for label in labels)


def _warn_if_taken_in_doubt(field: Field, fields: Sequence[Field], journal: Journal) -> None:
    """Numbers in no order, among the variables, under a name such as "tube ID"."""
    if not _is_numeric(field) or not field.is_used or _is_called(field, vocabulary.SURE_ID):
        return
    named = (other for other in fields if not _holds_row_names(other))
    is_early = field.place <= next(named, field).place
    if not is_early and not _clues(field).is_sorted and _is_unique(field):
        remedy = worded(
            "id_column=False, or name it among the columns",
            shell="--id-column none, or name it in --columns",
            r="id_column=FALSE, or name it among the columns",
        )
        journal.warn(
            Note(
                "taken_for_labels",
                "Column {column!r} of {source} was taken for the rows' labels.",
                f"If it is a measurement, use {remedy}.",
                column=field.name,
                source=journal.source,
            )
        )


def _warn_if_kept_in_doubt(field: Field, is_first: bool, journal: Journal) -> None:
    if field.is_used and (is_first or not _is_called(field, vocabulary.OFTEN_MEASURED)):
        field.remarks.append("its values do not count the rows")
        journal.warn(
            Note(
                "may_be_labels",
                "Column {column!r} of {source} was read as a variable, since its values do not "
                "count the rows.",
                f"If it labels them, use {option('id_column', field.name)}.",
                column=field.name,
                source=journal.source,
            )
        )


def identifiers(fields: Sequence[Field], known: Sequence[Field], journal: Journal) -> list[Field]:
    """The columns that name the rows and are no variables; the last is the best of them."""
    free = [field for field in fields if not field.is_named and field not in known]
    found = [field for field in free if _identifies(field, field is fields[0])]
    # Dates or row numbers in the first column say little about the other columns' roles.
    rivals = [f for f in found if f.name and not _is_numeric(f) and not is_time(f.texts[0])]
    measured = [field for field in found if _is_measured(field, fields, rivals)]
    found = [field for field in found if field not in measured]
    sought = journal.needs.labels
    for field in measured:
        if holds_labels(field, sought) and not any(
            holds_labels(f, sought) for f in [*found, *known]
        ):
            found.append(field)
        else:
            _warn_if_kept_in_doubt(field, field is fields[0], journal)
    if not known and not any(_is_hinted(f) and not _holds_row_names(f) for f in found):
        repeated = [field for field in free if _labels_with_repeats(field)]
        repeated = [f for f in repeated if not rivals or _is_called(f, _NAMES_INDIVIDUALS)]
        repeated = [field for field in repeated if field not in found][:1]
        found = repeated + found if rivals else found + repeated
    if len(found) + len(known) == len(fields):
        return [*known] if found else []
    for field in found:
        _warn_if_taken_in_doubt(field, fields, journal)
    return [*found, *known]
