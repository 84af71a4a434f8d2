"""Files of measurements: each form gives the clean file's samples, or a message."""

import csv
import json
import math
import re
import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from medianmesh_core import limits
from medianmesh_core.config.load import setup_from
from medianmesh_core.errors import InputError
from medianmesh_core.readers.measurements import open_measurements
from support import shared

PLANT = {"A": 1, "B": 1, "C": [1, 1], "time": "discrete", "dt": 0.5, "outputs": ["höhe", "flow_in"]}
HEADER = "t,u1,höhe,flow_in"
TABLE = [[k / 2, k % 3 - 1.0, 1000.25 + k, -k / 8 - 1] for k in range(40)]
ROWS = [",".join(map(str, row)) for row in TABLE]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"


@pytest.fixture
def read(tmp_path):
    """The samples as rows of t, u and y, and the notes."""

    def read(content, dt=0.5, banks=None, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        setup = setup_from({"plant": PLANT | {"dt": dt}, "measurements": options})
        stream = open_measurements(path, setup, banks)
        rows = [[s.t, *s.u, *(y.item() for y in s.y.values())] for s in stream]
        return rows, "\n".join(stream.notes())

    return read


def with_rows(rows, header=HEADER):
    return "\n".join([header, *rows])


def stamped(stamps, heading="t"):
    rows = [f"{stamp},{row.split(',', 1)[1]}" for stamp, row in zip(stamps, ROWS, strict=True)]
    return with_rows(rows, heading + HEADER[1:])


def clock(form, heading="Time", start=datetime(2024, 2, 1, 23, 50), step=30):
    return stamped(
        [(start + timedelta(seconds=step * k)).strftime(form) for k in range(40)], heading
    )


EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.encode("cp1252"),
    "Windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "Mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace(";10", ";1.0"),
    "thousands spaces": EUROPEAN.replace(";10", ";1\xa00"),
    "quoted decimal commas": '"' + EUROPEAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "semicolons with points": CLEAN.replace(",", ";"),
    "spaces": "# " + CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "typographic minus": CLEAN.replace("-", "−"),
    "titles": "sep=,\nRig 4, run 2\n12,13\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "letter case and units": with_rows(ROWS, "Time [s],U1 (V),HÖHE,Flow In (l/s)"),
    "reversed columns": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.split()),
    "remarks": with_rows([f'"a, b\nc",5" pipe,{row}' for row in ROWS], f"note,size,{HEADER}"),
    "a temperature called T": with_rows([f"20,{row}" for row in ROWS], f"T,time{HEADER[1:]}"),
    "milliseconds": stamped([500 * k for k in range(40)], "time_ms"),
    "JSON lines": "// log\n"
    + "\n".join(json.dumps(dict(zip(HEADER.split(","), row, strict=True))) for row in TABLE),
}


@pytest.mark.parametrize("form", SAME)
def test_forms_that_change_nothing(form, read):
    assert read(SAME[form]) == (TABLE, "")


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (["s,V,m,l/s", *ROWS, "Total,1,2,3"], "2 lines left out"),
        ([*ROWS[:9], HEADER, *ROWS[9:]], "at line 11"),
        ([*ROWS[:9], ROWS[8], *ROWS[9:]], "1 repeated row left out (at line 11)"),
        ([row for row in ROWS for _ in "ab"], "40 repeated rows"),
        ([*ROWS[:9], "4.0,7,7,7", *ROWS[9:]], "same sample other values"),
        ([*ROWS[:9], ROWS[9] + ",99", *ROWS[10:]], "1 long row"),
        ([ROWS[1], ROWS[0], *ROWS[2:]], "1 row out of order"),
        ([r for t, u, a, b in TABLE for r in (f"{t},{u},{a},", f"{t},,,{b}")], "40 rows joined"),
    ],
)
def test_flaws_that_are_mended_and_noted(rows, note, read):
    samples, notes = read(with_rows(rows))
    assert samples == TABLE
    assert note in notes


@pytest.mark.parametrize("seed", range(10))
def test_jitter_even_of_the_first_stamp(seed, read):
    jitter = np.random.default_rng(seed).uniform(-0.35, 0.35, 40)
    samples, notes = read(stamped((np.arange(40) + jitter) / 2))
    assert samples == TABLE
    assert "moved to the nearest sample time" in notes


def test_the_grid_starts_at_the_first_stamp(read):
    samples, _ = read(stamped(1.7e9 + 0.125 + np.arange(40) / 2))
    assert samples == [[1.7e9 + 0.125 + t, *rest] for t, *rest in TABLE]


@pytest.mark.parametrize(
    "content",
    [
        clock("%Y-%m-%dT%H:%M:%SZ", "timestamp"),
        clock("%Y-%m-%d %H:%M:%S.%f+05:30"),
        clock("%H:%M:%S"),
        clock("%d/%m/%Y %H:%M:%S"),
        clock("%m/%d/%Y %I:%M:%S %p"),
        clock("%d.%m.%y,%H:%M:%S", "Datum,Uhrzeit"),
        clock("%H:%M:%S,%Y/%m/%d", "Time,Date"),
        clock("%d-%b-%Y %H:%M:%S", "Date"),
        clock("45323,%H:%M:%S", "Date,Time", datetime(2024, 2, 1)),
        re.sub(
            r"T02(\S{6})\+01", r"T03\1+02", clock("%FT%T+0100", start=datetime(2024, 3, 31, 1, 50))
        ),
    ],
    ids=lambda content: content.split("\n")[1][:25],
)
def test_clock_times_across_midnight_and_summer_time(content, read):
    assert read(content, dt=30) == ([[60 * t, *rest] for t, *rest in TABLE], "")


def test_a_date_that_nothing_settles(read):
    content = with_rows(["01/02/2024 10:00,1,2,3", "01/04/2024 10:00,1,2,3"])
    with pytest.raises(InputError, match=r"line 3: '01/04/2024 10:00'.*day_first"):
        read(content)
    assert read(content, day_first=False)[0][1][0] == 2 * 86400
    assert read(content, day_first=True)[0][1][0] == 60 * 86400


def test_options_settle_the_rest(read):
    russian = with_rows(ROWS, "Время,u1,Уровень,flow_in").encode("cp1251")
    options = {"columns": {"höhe": "Уровень"}, "time": "Время"}
    assert read(russian, encoding="cp1251", **options)[0] == TABLE
    with pytest.raises(InputError, match=r"measurements\.encoding"):
        read(russian, **options)
    assert read(stamped([500 * k for k in range(40)]), time_unit="ms")[0] == TABLE
    assert read(stamped(["12:00"] * 40), time=False)[0] == TABLE
    unsure = with_rows([f"{k}\t0\t1,234\t2" for k in range(5)], HEADER.replace(",", "\t"))
    with pytest.raises(InputError, match=r"line 2: '1,234'.*measurements.decimal"):
        read(unsure, dt=1)
    assert [read(unsure, dt=1, decimal=mark)[0][0][2] for mark in ",."] == [1.234, 1234]


@pytest.mark.parametrize(
    "cell", ["", " ", "NaN", "NA", "n/a", "#N/A", "null", "-", "ERR", "-999.0"]
)
def test_missing_cells(cell, read):
    samples, notes = read(with_rows(["0,5,1,2", f"0.5,{cell},{cell},3"]), missing=[-999])
    assert_array_equal(samples[1], [0.5, 5, math.nan, 3])
    assert "missing input" in notes
    assert "line 3: höhe" in notes


def test_a_short_row(read):
    samples, notes = read(with_rows(["0,5,1,2", "0.5,6,7"]))
    assert_array_equal(samples[1], [0.5, 6, 7, math.nan])
    assert "1 short row" in notes


def test_wild_readings_pass_but_inputs_stay_finite(read):
    assert read(with_rows(["0,inf,-inf,1e300"]))[0] == [[0, 0, -math.inf, 1e300]]


def test_gaps(tmp_path):
    (tmp_path / "log.csv").write_text(with_rows(["0,1,2,3", "50.5,4,5,6", "101.5,7,8,9"]))
    stream = open_measurements(tmp_path / "log.csv", setup_from({"plant": PLANT}))
    first, *filled, second, third = stream
    assert [(s.t, s.u.item(), s.y, s.steps) for s in filled] == [
        (k / 2, 1, {}, 1) for k in range(1, 101)
    ]
    assert [(s.t, s.steps) for s in (first, second, third)] == [(0, 1), (50.5, 1), (101.5, 102)]
    assert [note[:11] for note in stream.notes()] == ["100 samples", "1 long gap "]


def test_slow_sensors_and_sensors_with_rows_of_their_own_are_no_wrong_step(read):
    slow = [f"{k / 2},,," if k % 5 else row for k, row in enumerate(ROWS)]
    assert read(with_rows(slow))[0][::5] == TABLE[::5]
    apart = [
        row for t, u, a, b in TABLE for row in (f"{t - 0.01},{u},{a},", f"{t + 0.01},{u},,{b}")
    ]
    assert read(with_rows(apart))[0] == TABLE


def test_one_bank_needs_only_its_own_columns(read):
    assert read("t,flow_in,u1\n0,3,1\n", banks=["flow_in"])[0] == [[0, 1, 3]]


REFUSED = [
    ("", "holds no rows"),
    (HEADER, "holds no rows"),
    ("\n".join(ROWS), "line 1: no header"),
    (with_rows(ROWS, "t,u1,level,flow_in"), "line 1: no column for höhe; the headings are 't', "),
    (with_rows(ROWS, "k,u1,höhe,flow_in"), "no time column"),
    (with_rows(ROWS, HEADER + ",u1"), "'u1' could be any of the columns 2 .*, 5"),
    (with_rows([row.replace(".", ",") for row in ROWS]), "more cells than the 4 headings"),
    (with_rows([row + " V" for row in ROWS]), "line 2: '-1.0 V' under 'flow_in' is not a number"),
    (with_rows(ROWS[::-1]), "newest row is first"),
    (with_rows(ROWS[::2]), "typically 1 s apart, but `plant.dt` is 0.5 s"),
    (stamped(np.arange(40) / 10), "typically 0.1 s apart"),
    (stamped(np.arange(40) * 500), "time_unit: ms"),
    (stamped(np.arange(40) // 10 * 5), "too coarse"),
    (stamped(["noon"] * 40), "cannot read 'noon' as a time"),
    (with_rows([*ROWS, *ROWS]), "time runs backwards after line 41"),
    (with_rows([*ROWS[:9], "9999,1,2,3", *ROWS[9:]]), "time runs backwards after line 11"),
    (with_rows([*ROWS, "1e300,1,2,3"]), "line 42: 1e.300 cannot be a time"),
    (with_rows([*ROWS[:9], '4.5,"1,2,3', *ROWS[10:]]), "line 11: a quotation mark"),
    (with_rows(["1" * (limits.LINE_CHARACTERS + 1)]), "line 2: longer than the limit"),
    ('[\n{\n"t": 0', "one object on each line"),
    ("PK\x03\x04", "zip archive"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[text for _, text in REFUSED])
def test_refusals(content, message, read):
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        read(content)


def test_a_bad_header_is_refused_at_open(tmp_path):
    (tmp_path / "log.csv").write_text("t,u1\n0,1\n")
    with pytest.raises(InputError, match="no column for höhe, flow_in"):
        open_measurements(tmp_path / "log.csv", setup_from({"plant": PLANT}))


@given(st.lists(st.text('0123456789,,,,.;:-/e"# \0', max_size=14), max_size=12))
def test_any_rows_give_rising_samples_or_a_message(tmp_path, rows):
    (tmp_path / "log.csv").write_text(with_rows(rows))
    try:
        samples = list(open_measurements(tmp_path / "log.csv", setup_from({"plant": PLANT})))
    except InputError as error:
        assert "log.csv" in str(error)
    else:
        assert samples
        assert all(sample.steps >= 1 and np.isfinite(sample.u).all() for sample in samples)


def test_memory_does_not_grow_and_progress_does(tmp_path):
    setup, peaks = setup_from({"plant": PLANT}), []
    for count in (1_000, 10_000):
        (tmp_path / "log.csv").write_text(
            with_rows(
                f"{k * 0.51},1,,x{k % 2 * 'x'}" if k % 50 == 9 else f"{k * 0.51},1,2,3"
                for k in range(count)
            )
        )
        tracemalloc.start()
        stream = open_measurements(tmp_path / "log.csv", setup)
        shares = [stream.progress for k, _ in enumerate(stream) if k == count // 2]
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
    assert 0.4 < shares[0] < 0.6
    assert stream.progress == 1


def test_the_occupancy_recording_unedited():
    path = shared("recordings/Occupancy_Estimation.csv")
    names = [f"S{i}_Temp" for i in (1, 2, 3, 4)]
    setup = setup_from({"plant": {"A": 0, "C": [1] * 4, "dt": 30, "outputs": names}})
    samples = [sample for sample in open_measurements(path, setup) if sample.y]
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert [[s.y[name].item() for name in names] for s in samples] == [
        [float(row[name]) for name in names] for row in rows
    ]
    times = [datetime.strptime(row["Date"] + row["Time"], "%Y/%m/%d%H:%M:%S") for row in rows]
    offsets = [
        s.t - (time - times[0]).total_seconds() for s, time in zip(samples, times, strict=True)
    ]
    assert np.ptp(offsets) <= 30
    assert sum(sample.steps > 1 for sample in samples) == 2
