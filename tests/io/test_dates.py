"""Columns of dates as spreadsheets save them."""

from datetime import datetime

import pytest

from dld_cli import DldError
from dld_cli.io.text.dates import dates_in


def test_a_year_of_two_digits_is_not_in_the_future():
    days = dates_in(["15-Mar-65", "20-Jan-71", "3-Feb-04"], "born")
    assert [day.year for day in days] == [1965, 1971, 2004]


def test_hours_before_and_after_noon():
    days = dates_in(["3/14/2021 12:05 AM", "3/14/2021 12:05 PM", "3/14/2021 1:05:00 pm"], "scanned")
    assert days == [datetime(2021, 3, 14, hour, 5) for hour in (0, 12, 13)]


def test_a_short_year_may_come_first_between_dashes():
    with pytest.raises(DldError, match="may be 2021-03-04 or 2004-03-21"):
        dates_in(["21-03-04", "22-05-06"], "day")
    assert dates_in(["21-03-04", "22-05-96"], "day") == [datetime(2004, 3, 21), datetime(1996, 5, 22)]
