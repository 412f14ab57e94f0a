"""What the plots of a partition and a screen show, and that it can be read."""

import io
import itertools

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal

import corrmax as cm

LONG = "Wechsler Memory Scale IV, logical memory, delayed recall"


def tables(rng, p, n_cases):
    names = [f"{(LONG, 'Температура', 'Ταχύτητα')[j % 3]} {j}" for j in range(p)]
    return [cm.Table(rng.normal(size=(n, p)), names) for n in (200, n_cases)]


def labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_the_leading_variables_are_sorted_and_the_rest_are_folded(rng):
    case = rng.normal(size=52)
    case[[41, 7]] = 9, -7
    names = [f"v{j}" for j in range(52)]
    result = cm.partition(cm.Table(rng.normal(size=(300, 52)), names), case, n_resamples=0)
    ax, order = result.plot(), np.argsort(-result.contribution)
    assert labels(ax) == [*(names[j] for j in order[:12]), "40 others"]
    assert_allclose([bar.get_width() for bar in ax.patches], result.contribution[order[:12]])
    assert [text.get_text() for text in ax.texts] == ["▲ high", "▼ low"]
    assert ax.get_title("left").endswith(": unusual overall")


@pytest.mark.parametrize("quantity", ["contribution", "share", "component"])
@pytest.mark.parametrize("options", [{}, {"null": "empirical"}, {"covariates": "left"}])
def test_a_bar_passes_its_threshold_just_where_it_is_flagged(genuine, forged, options, quantity):
    reference = cm.Reference(genuine, **options)
    for first in range(0, 20, 5):
        result = cm.partition(reference, forged[first : first + 5], n_resamples=0)
        bars = [bar for bar in result._chart(quantity).bars if bar.mark not in ("heading", "rest")]
        passes = [abs(bar.value) > bar.threshold for bar in bars]
        assert passes == [bar.mark != "plain" for bar in bars]
        assert 0 < sum(passes) == result.variable_flagged.sum() < len(bars)


def test_a_chart_says_when_a_fault_began_and_which_variable_led(rng):
    cases = rng.normal(size=(960, 52))
    cases[160:, 30] -= 12
    cases[300:, 9] += 200  # a consequence, that dwarfs its cause
    names = [f"v{j}" for j in range(52)]
    result = cm.screen(cm.Table(rng.normal(size=(500, 52)), names), cases)
    upper = result.plot()
    lower = upper.figure.axes[1]
    assert upper.get_yscale() == "log"
    assert [text.get_text() for text in upper.texts] == ["Alarm from row 160:\nv30 low"]
    assert labels(lower)[:2] == ["v30", "v9"]
    assert_array_equal(upper.lines[1].get_xdata(), np.flatnonzero(result.flagged))
    assert_allclose(upper.lines[2].get_ydata(), result.limit)
    shares = lower.collections[0].get_array().reshape(13, -1)
    assert shares[0, 40:75].max() < -0.5 < 0.9 < shares[1, 75:].min()
    assert "in time order, there is 1 alarm (5 flags in a row), from 160" in str(result)


def test_cases_that_are_nearly_all_flagged_have_no_onset(genuine, forged):
    result = cm.screen(genuine, forged, null="normal")
    assert result.first_alarm == 3
    assert "alarm" not in str(result)
    assert not result.plot().texts


def test_a_long_series_is_labelled_as_its_rows_are(rng):
    days = [f"day {i}" for i in range(80)]
    result = cm.screen(rng.normal(size=(50, 2)), cm.Table(rng.normal(size=(80, 2)), labels=days))
    for part in (result, result.take(range(0, 80, 2))):
        ticks = part.plot().figure.axes[1].get_xticklabels()
        assert [tick.get_text() for tick in ticks] == days[::10]


def test_one_bad_row_among_many_is_not_lost(rng):
    cases = rng.normal(size=(100_000, 3))
    cases[54_321, 2] = 30
    upper = cm.screen(rng.normal(size=(500, 3)), cases, adjust="holm").plot()
    assert 54_321 in upper.lines[1].get_xdata()
    assert "54321" in [text.get_text() for text in upper.texts]
    assert sum(len(line.get_xdata()) for line in upper.lines[:2]) <= 2000


@pytest.mark.parametrize(("p", "n_cases"), [(6, 5), (30, 1), (52, 5), (52, 960)])
def test_no_label_covers_another_or_leaves_the_figure(rng, p, n_cases):
    reference, cases = tables(rng, p, n_cases)
    for result in (cm.partition(reference, cases, n_resamples=0), cm.screen(reference, cases)):
        figure = result.plot().figure
        figure.draw_without_rendering()
        boxes = [label.get_window_extent() for label in figure.axes[-1].get_yticklabels()]
        assert len(boxes) >= min(p, 13)
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
        assert all(figure.bbox.contains(*box.p0) for box in boxes)


def test_long_names_stay_distinct(rng):
    names = [f"{LONG} {j} {LONG}" for j in range(3)]
    shown = labels(cm.partition(cm.Table(rng.normal(size=(30, 3)), names), [3, 2, 1]).plot())
    assert len(set(shown)) == 3
    assert max(map(len, shown)) < 45


def test_odd_screens_can_be_drawn(genuine, forged):
    gaps = np.array(forged[:40])
    gaps[::3] = np.nan
    with pytest.warns(cm.CorrmaxWarning):
        without_limit = cm.screen(cm.Reference(genuine[:30], null="empirical"), forged[:3])
    whole = cm.screen(genuine, gaps, nan_policy="omit")
    at_the_mean = cm.screen(cm.Summary([0, 0], np.eye(2), 30), [0, 0])
    for result in (whole, whole.take(whole.flagged), whole.take([0]), without_limit, at_the_mean):
        ax = pyplot.figure().add_axes((0.2, 0.1, 0.6, 0.8))
        assert result.plot(ax) is ax
        ax.figure.savefig(io.BytesIO(), dpi=30)
    with pytest.raises(ValueError, match="no cases"):
        whole.take([]).plot()


@pytest.mark.filterwarnings("ignore:Nothing can be flagged")
def test_a_level_out_of_reach_never_reads_as_all_clear(genuine, forged):
    reference = cm.Reference(genuine[:30], null="blocks")
    screened = cm.screen(reference, forged)
    one = cm.partition(reference, forged[0], confidence_level=0.99, n_resamples=0)
    for result in (screened, one):
        assert "too few rows for a verdict at the 1% level" in str(result).splitlines()[1]
    assert "alarm" not in str(screened)
    assert "No single variable" not in str(one)
    assert "too few rows" in screened.plot().get_title("left").replace("\n", " ")


def test_a_table_of_one_case_reads_as_that_case(genuine, forged):
    table = cm.Table(forged[:1], labels=["P17"])
    result, alone = (cm.partition(genuine, case, n_resamples=0) for case in (table, forged[0]))
    assert str(result).splitlines()[1:4] == str(alone).splitlines()[1:4]
    assert result.plot().get_title("left") == "Case P17 against a reference of 100: unusual overall"


def test_a_rank_past_every_row_is_not_given_as_a_share(genuine, forged):
    reference = cm.Reference(genuine, null="empirical")
    assert "further out than every row" in str(cm.distance(reference, np.array(forged)[0] + 9))
    near = cm.partition(reference, np.array(genuine)[1] + 0.2, n_resamples=0)
    assert "% of the reference population" in str(near)
