import pandas as pd
import pytest

from precool.data_contracts.errors import BadInputError

NEW_YORK = "America/New_York"


def hours_from(start, count, freq="1h"):
    return list(pd.date_range(start, periods=count, freq=freq).strftime("%Y-%m-%dT%H:%M"))


def table(header, stamps):
    return f"{header},v\n" + "".join(f"{stamp},{at + 1}.5\n" for at, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-07-31 13:05",
        "2024-07-31T13:05:00.000",
        "2024/7/31 1:05 PM",
        "7/31/24 1:05:00 p.m.",
        "31.07.2024 13:05",
        "31.7.2024 13.05",
        "31-07-2024 13:05",
        "31-Jul-24 1:05:00 PM EDT",
        "31 JULY 2024 13:05",
        "31 juillet 2024 13h05",
        '"Jul 31, 2024, 1:05 PM"',
        '"Wednesday, July 31st, 2024 at 1:05 pm"',
        '"Wed, 31 Jul 2024 17:05:00 GMT"',
        "Wed Jul 31 13:05:00 EDT 2024",
        "Wed Jul 31 2024 13:05:00 GMT-0400 (Eastern Daylight Time)",
        "13:05 31/07/2024",
        "2024年7月31日 13:05",
        "2024-07-31T17:05:00Z",
        "2024-07-31t17:05:00z",
        "2024-07-31 22:35 +05:30",
        "2024-07-31 19:05:00+02",
        "2024-07-31 10:05 PDT",
        "2024-07-31 19:05:00 (CEST)",
        "2024-07-31 17:05:00 +0000 UTC",
        "2024-07-31T13:05:00-04:00 New_York",
        "2024-07-31T13:05:00-04:00[America/New_York]",
        "20240731T130500",
        "20240731:1305",
        "202407311305",
        "1722445500",
        "1722445500000",
        "1.7224455e+18",
        "45504.5451388889",
        "31.07.2024 13:05 - 31.07.2024 13:20",
        "2024-07-31T17:05:00+00:00/PT2H",
    ],
)
def test_usual_spellings_give_the_same_instant(folder, stamp):
    assert folder.look(table("Time", [stamp]), timezone=NEW_YORK).times == ["2024-07-31T17:05"]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date,Time", "7/31/2024,1:05 PM"),
        ("Time,Date", "13:05:00,2024-07-31 00:00:00"),
        ("Date,Time,AM/PM", "7/31/2024,01:05,PM"),
        ("Date,Time,Time Zone", "7/31/2024,12:05,CDT"),
        ("Time Stamp,Time Zone", "07/31/2024 12:05:00,EST"),
        ("Date,Time", "20240731,1305"),
        ("Date,Time", "45504,0.545138888889"),
        ("Date,Hour,Minute", "2024-07-31,13,5"),
        ("Year,Month,Day,Hour,Minute", "2024,7,31,13,5"),
        ("Day,Month,Year,Time", "31,7,2024,13:05"),
        ("Date,Time", "2024-07-31,13:05-13:20"),
        ('"Date Time, GMT-05:00"', "07/31/24 12:05:00 PM"),
        ("time_utc", "2024-07-31 17:05"),
        ("Time (Europe/Paris)", "2024-07-31 19:05"),
        ("Date/Time (LST)", "2024-07-31 12:05"),
        ("MTU (CET)", "31.07.2024 19:05"),
        ("local,utc", "2024-07-31 09:05,2024-07-31 17:05"),
        ("updated,time", "2024-08-22 09:00,2024-07-31 13:05"),
    ],
)
def test_time_may_be_split_over_columns_or_have_its_zone_in_the_header(folder, header, cells):
    assert folder.look(table(header, [cells]), "v", NEW_YORK).times == ["2024-07-31T17:05"]


def test_abbreviation_means_what_it_does_at_the_site(folder):
    file = table("time", ["2024-01-31 08:00 CST"])
    assert folder.look(file, timezone="Asia/Shanghai").times == ["2024-01-31T00:00"]
    assert folder.look(file, timezone="America/Chicago").times == ["2024-01-31T14:00"]
    with pytest.raises(BadInputError, match=r'"IST".*timezone ='):
        folder.look(table("time", ["2024-01-31 08:00 IST"]))


def test_day_and_month_that_cannot_be_told_apart_name_the_setting(folder):
    file = table("time", ["01/02/2024 10:00", "01/02/2024 11:00"])
    with pytest.raises(BadInputError, match=r'day and month.*"01/02/2024 10:00".*date_order'):
        folder.look(file)
    assert folder.look(file, date_order="dmy").times[0] == "2024-02-01T10:00"
    assert folder.look(file, date_order="mdy").times[0] == "2024-01-02T10:00"
    assert folder.look(file.replace("time", "Date (DD/MM/YYYY)")).times[0] == "2024-02-01T10:00"


def test_days_that_follow_each_other_tell_day_from_month_and_it_is_said(folder):
    seen = folder.look(table("time", ["01/02/2024 23:00", "02/02/2024 00:00"]))
    assert seen.times == hours_from("2024-02-01 23:00", 2)
    assert "date_order" in seen.notes


def test_stated_order_that_the_dates_contradict_is_refused(folder):
    with pytest.raises(BadInputError, match='date_order = "mdy"'):
        folder.look(table("time", ["01/30/2024 10:00", "01/31/2024 10:00"]), date_order="dmy")


def test_dates_in_both_orders_are_refused(folder):
    stamps = ["01/30/2024 10:00", "01/31/2024 10:00", "13/02/2024 10:00", "14/02/2024 10:00"]
    with pytest.raises(BadInputError, match="some dates have the day first"):
        folder.look(table("time", stamps))


def test_bare_stamps_need_a_time_zone(folder):
    with pytest.raises(BadInputError, match="--timezone"):
        folder.look(table("time", ["2024-01-31 08:00"]), timezone=None)


def test_a_row_with_an_impossible_date_is_skipped_and_named(folder):
    seen = folder.look(table("time", ["2024-02-28 10:00", "2024-02-30 10:00", "2024-02-29 10:00"]))
    assert seen.values == [1.5, 3.5]
    assert "line 3" in seen.notes


SPRING, AUTUMN = "2024-03-10", "2024-11-03"


@pytest.mark.parametrize(
    ("header", "day", "labels"),
    [
        ("Hour Ending", "2024-07-31", range(1, 25)),
        ("Hour", "2024-07-31", range(1, 25)),
        ("Hour", "2024-07-31", range(24)),
        ("Time", "2024-07-31", [f"{hour:02}:00" for hour in range(1, 25)]),
        ("HE", SPRING, [1, 2, *range(4, 25)]),
        ("HE", SPRING, [1, *range(3, 25)]),
        ("Hour", SPRING, range(1, 24)),
        ("Hour", SPRING, [0, 1, *range(3, 24)]),
        ("HourEnding", SPRING, [f"{hour:02}:00" for hour in (1, 2, *range(4, 25))]),
        ("HE", AUTUMN, [1, 2, "02X", *range(3, 25)]),
        ("HE", AUTUMN, [1, 2, "2*", *range(3, 25)]),
        ("HourEnding", AUTUMN, [f"{hour:02}:00" for hour in (1, 2, *range(2, 25))]),
        ("Hour", AUTUMN, range(1, 26)),
        ("Hour", AUTUMN, [0, 1, *range(1, 24)]),
    ],
)
def test_numbered_hours_fill_their_day_in_order(folder, header, day, labels):
    seen = folder.look(table(f"Date,{header}", [f"{day},{label}" for label in labels]), "v", NEW_YORK)
    assert seen.times == hours_from(pd.Timestamp(day, tz=NEW_YORK).tz_convert("UTC"), len(labels))
    assert seen.values == sorted(seen.values)


def test_half_hour_periods_count_from_midnight_on_a_day_of_fifty(folder):
    file = table("Date,Settlement Period", [f"2024-10-27,{period}" for period in range(1, 51)])
    assert folder.look(file, "v", "Europe/London").times == hours_from("2024-10-26 23:00", 50, "30min")


def test_hour_ending_with_its_quarter(folder):
    stamps = [f"07/31/2024,{hour},{quarter}" for hour in (1, 2) for quarter in (1, 2, 3, 4)]
    seen = folder.look(table("DeliveryDate,DeliveryHour,DeliveryInterval", stamps), "v")
    assert seen.times == hours_from("2024-07-31", 8, "15min")


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("clock_of_the_end", [True, False])
def test_stamps_that_end_their_interval_cross_a_clock_change(folder, day, clock_of_the_end):
    starts, step = pd.date_range(day, periods=20, freq="15min", tz=NEW_YORK), pd.Timedelta("15min")
    ends = (starts + step).tz_localize(None) if clock_of_the_end else starts.tz_localize(None) + step
    seen = folder.look(table("Interval End", ends), "v", NEW_YORK)
    assert seen.times == hours_from(starts[0].tz_convert("UTC"), 20, "15min")
    assert seen.values == sorted(seen.values)


def test_repeated_hour_in_a_file_that_was_sorted_by_the_clock(folder):
    clocks = ["00:30", "01:00", "01:00", "01:30", "01:30", "02:00"]
    seen = folder.look(table("time", [f"{AUTUMN} {clock}" for clock in clocks]), "v", NEW_YORK)
    assert seen.times == hours_from(f"{AUTUMN} 04:30", 6, "30min")
    assert seen.values == [1.5, 2.5, 4.5, 3.5, 5.5, 6.5]


def test_a_stray_row_in_the_skipped_hour_is_named_and_moves_nothing_else(folder):
    stamps = [*pd.date_range(SPRING, periods=40, freq="15min", tz=NEW_YORK).tz_localize(None), f"{SPRING} 02:30"]
    seen = folder.look(table("time", stamps), "v", NEW_YORK)
    assert seen.times == hours_from(f"{SPRING} 05:00", 40, "15min")
    assert "line 42" in seen.notes
