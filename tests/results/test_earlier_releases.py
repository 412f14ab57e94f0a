"""What the releases before 0.2.0 stored opens with its numbers, and goes on working."""

import pytest
from tests import releases

EARLIER = ("a19acbe", "9292cea")

pytestmark = pytest.mark.filterwarnings(
    "ignore::corrmax.CorrmaxWarning",  # the tables are faulty on purpose, and the resamples few
    "ignore:Trying to unpickle",  # under another scikit-learn
)


def each_with(key):
    pairs = [(release, name) for release in EARLIER for name in releases.names_with(release, key)]
    return pytest.mark.parametrize(("release", "name"), pairs)


@pytest.mark.parametrize("release", EARLIER)
def test_every_object_opens(release):
    for name in releases.answers(release):
        assert type(releases.opened(release, name)[0]).__module__.startswith("corrmax"), name


@pytest.mark.slow
@each_with("contents")
def test_an_object_keeps_its_numbers_and_notes(release, name):
    releases.assert_keeps_its_contents(release, name)


@pytest.mark.slow
@each_with("work")
def test_an_object_goes_on_working(release, name):
    releases.assert_goes_on_working(release, name)


@pytest.mark.slow
@each_with("shows")
def test_an_object_is_plotted_and_reported(release, name, tmp_path):
    releases.assert_is_shown(release, name, tmp_path)
