"""Logs as loggers leave them. Each is one made-up walk with a fault, and must read as the walk does."""

import csv
import io
import warnings
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from binloc import BinlocError
from binloc._core.files import gpx as gpx_reader
from binloc._core.files.data_set import read_data_set
from binloc._core.files.readings_file import read_case
from binloc._core.files.spelling import Spelling

START = datetime(2025, 3, 14, 23, 58, 30, tzinfo=UTC)
MOMENTS = [START + timedelta(seconds=5 * step) for step in range(40)]
PLACES = [(round(52.1 + 1e-4 * step, 6), round(4.3 + 2e-4 * (step % 7), 6)) for step in range(40)]
SIGNALS = [-60.5 - abs(step - 25) for step in range(40)]
HEADER = ["time", "latitude", "longitude", "rssi"]
ROWS = [[f"{at:%Y-%m-%dT%H:%M:%SZ}", *place, level] for at, place, level in zip(MOMENTS, PLACES, SIGNALS, strict=True)]
SAVED_AS = [
    (",", ".", "utf-8"),
    (";", ",", "cp1252"),
    ("\t", ",", "utf-16"),
    (",", ",", "utf-8-sig"),
    ("|", ".", "utf-16-be"),
]


def saved(rows, separator=",", mark=".", encoding="utf-8"):
    cells = [[f"{cell}".replace(".", mark) if isinstance(cell, float) else cell for cell in row] for row in rows]
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(cells)
    return text.getvalue().encode(encoding)


def gpx(rows, tag="trkpt", inner="<time>{}</time>"):
    points = "\n".join(f'<{tag} lat="{row[1]}" lon="{row[2]}">{inner.format(row[0], *row[3:])}</{tag}>' for row in rows)
    points = f"<trk><trkseg>\n{points}</trkseg></trk>" if tag == "trkpt" else f"\n{points}"
    return f'<?xml version="1.0"?>\n<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">{points}</gpx>'


def noted(path, case=None, **options):
    with warnings.catch_warnings(record=True, action="always") as notes:
        log = read_case(path, Spelling(**options), case)
    return log, " ".join(str(note.message) for note in notes)


@pytest.fixture
def read(tmp_path):
    """Gives the log and its notes. Files are given as their rows, their text or their bytes."""

    def write(name, content):
        content = saved(content) if isinstance(content, list) else content
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    def run(content, case=None, **options):
        files = {name: str(write(name, options[name])) for name in options.keys() & {"track", "sensors"}}
        return noted(write("log.csv", content), case, **options | files)

    return run


def assert_walk(log, atol=0.0):
    np.testing.assert_allclose(log.position, PLACES, rtol=0, atol=atol)
    assert log.signal.tolist() == SIGNALS
    assert (log.time - log.time[0]).tolist() == list(range(0, 200, 5))


def with_rows(added):
    rows = [HEADER, *ROWS]
    for line, row in added.items():
        rows.insert(line - 1, row)
    return rows


def retimed(spell, rows=ROWS):
    return [HEADER, *([spell(datetime.fromisoformat(row[0])), *row[1:]] for row in rows)]


AT = ROWS[9][0]
FAULTS = {
    "no fix": (
        {2: ["1900-01-00 00:00:00", 0.0, 0.0, -70], 3: ["", "", "", -70], 9: [AT, "Infinity", "NaN", -70]},
        "lines 2-3, 9: {}3 rows with no position",
    ),
    "no fix for long": ({line: [AT, 0, 0, -70] for line in range(2, 102)}, "lines 2-101: {}100 rows with no position"),
    "off the globe": ({5: [AT, 91.0, 181.0, -70]}, "line 5: {}1 row with no position"),
    "no time": ({5: ["", 52.1, 4.3, -70]}, "line 5: {}1 row with no time"),
    "stray": ({12: [AT, 52.3, 4.9, -70]}, "line 12: {}1 row with a stray position"),
    "near stray": ({12: [AT, 52.11, 4.3, -70]}, "line 12: {}1 row with a stray position"),
    "stale start": (
        {2 + step: [f"2025-03-14T23:58:2{step}Z", 52.4, 4.3, -70] for step in range(6)},
        "lines 2-7: {}6 rows with a stray position",
    ),
    "lost sign": ({12: [AT, -52.1, 4.3, -70]}, "line 12: {}1 row with a position past the limit of 500 km"),
    "placeholders": (
        {4: [AT, 52.1, 4.3, 0], 8: [AT, 52.1, 4.3, 127]},
        "lines 4, 8: {}2 rows with a signal of 0 or 127",
    ),
    "restart": ({20: ["# boot, café"], 21: HEADER}, "lines 20-21: {}2 rows with a comment or the header again"),
    "padded comment": ({20: ["# boot", "", "", ""]}, "line 20: {}1 row with a comment"),
    "short row": ({42: [AT, 52.1]}, "line 42: {}1 row with more or fewer cells"),
    "cut in a number": ({20: [AT, 52.1, 4.3, "-7\0\0"]}, "line 20: {}1 row with its end cut off"),
}


@pytest.mark.parametrize("style", SAVED_AS, ids=str)
@pytest.mark.parametrize("fault", FAULTS)
def test_faulty_rows_are_set_aside_by_line_or_refused_if_strict(read, fault, style):
    added, message = FAULTS[fault]
    log, notes = read(content := saved(with_rows(added), *style))
    assert_walk(log)
    assert message.format("set aside ") in notes
    with pytest.raises(BinlocError, match=message.format("")):
        read(content, strict=True)


@pytest.mark.parametrize("style", SAVED_AS, ids=str)
@pytest.mark.parametrize("end", [b"\0" * 511, b"\0" * 512])
def test_a_power_cut_costs_the_last_line_alone(read, style, end):
    log, notes = read(saved([HEADER, *ROWS, [AT, 52.1, 4.3, "-75é"]], *style)[:-6] + end)
    assert_walk(log)
    assert "line 42: set aside 1 row" in notes


def test_a_last_line_cut_inside_quotes_is_set_aside_but_nuls_after_a_whole_line_cost_nothing(read):
    log, notes = read(saved([HEADER, *ROWS]) + b'"2025-03')
    assert (len(log.time), "line 42: set aside 1 row with its end cut off" in notes) == (40, True)
    assert_walk(read(saved([HEADER, *ROWS]) + b"\0" * 99, strict=True)[0])


def test_a_note_counts_the_lines_that_it_cannot_list(read):
    _, notes = read(with_rows({line: [AT, "", "", -70] for line in range(2, 52, 2)}))
    assert "38, 40 and 5 more: set aside 25 rows" in notes


def test_a_stray_is_found_without_times_only_if_it_is_far_out(read):
    untimed = [row[1:] for row in with_rows({5: [AT, 52.4, 4.3, -70], 9: [AT, 52.12, 4.3, -70]})]
    log, notes = read(untimed)
    assert (len(log.time), "line 5: set aside 1 row with a stray position" in notes) == (41, True)


SOUND = {
    "an hour's drive": [HEADER, *ROWS, ["2025-03-15T01:00:00Z", 52.5, 4.3, -99]],
    "unnamed receivers": [HEADER, *([row[0], 52 + 0.1 * (step % 3), 4.3, -70] for step, row in enumerate(ROWS))],
    "a far receiver": [["sensor", *HEADER], *(["#1", *row] for row in ROWS), ["#2", AT, 52.5, 4.3, -99]],
    "an aircraft": [HEADER, *([row[0], 52 + 0.012 * step, 4.3, -70] for step, row in enumerate(ROWS))],
    "a survey at 0,0": [HEADER, *([row[0], 1e-4 * step, 0, -70] for step, row in enumerate(ROWS))],
    "signal to noise": [HEADER, *([*row[:3], -(step % 20)] for step, row in enumerate(ROWS))],
    "counts": [HEADER, *([*row[:3], (0, 127, 3)[step % 3]] for step, row in enumerate(ROWS))],
    "a signal that climbs to 0 dBm": [HEADER, *([*row[:3], -3 * step] for step, row in enumerate(ROWS))],
    "a table top": [["x", "y", "rssi"], *([0.01234 * step, 0.31234 + 0.01 * step, -70] for step in range(40))],
    "the receiver's MAC": [["mac", *HEADER], *([step % 2, *row] for step, row in enumerate(ROWS))],
}


@pytest.mark.parametrize("name", SOUND)
def test_an_odd_but_sound_log_keeps_every_row(read, name):
    log, notes = read(SOUND[name], strict=True)
    assert (len(log.time), notes) == (len(SOUND[name]) - 1, "")


def test_placeholders_beside_detections_and_far_below_any_signal_are_no_signal(read):
    log, _ = read("x,y,rssi,detected\n0,0,-70,1\n1,0,0,0\n2,0,-999,0\n3,0,-80,1")
    np.testing.assert_array_equal(log.signal, [-70, np.nan, np.nan, -80])
    assert log.detected.tolist() == [True, False, False, True]


CLOCKS = {
    "midnight": retimed(lambda at: f"{at:%H:%M:%S}"),
    "midnight, newest first": retimed(lambda at: f"{at:%H:%M:%S}", ROWS[::-1]),
    "no leading zeros": retimed(lambda at: f"{at.year}-{at.month}-{at.day} {at.hour}:{at.minute}:{at.second}"),
    **{f"ticks of 1/{ticks} s": retimed(lambda at, n=ticks: int(at.timestamp()) * n) for ticks in (1, 10**3, 10**6)},
}


@pytest.mark.parametrize("name", CLOCKS)
def test_any_clock_keeps_order_and_pace_and_joins_a_track(read, name):
    assert_walk(read(CLOCKS[name])[0])
    assert_walk(read([[row[0], row[3]] for row in CLOCKS[name]], track=gpx(ROWS))[0])


@pytest.mark.parametrize(
    ("clock", "hours"),
    [("07:00 20:00", [0, 13]), ("15:00 09:00 12:00", [0, 3, 6]), ("20:00 06:00 16:00 02:00", [0, 10, 20, 30])],
)
def test_midnight_passes_only_where_the_clock_falls_far_back(read, clock, hours):
    log, _ = read([["time", "x", "y", "detected"], *([at, 0, 0, 1] for at in clock.split())])
    assert (log.time / 3600).tolist() == hours


PACKETS = [[row[0], row[3]] for row in [HEADER, *ROWS]]


@pytest.mark.parametrize("style", SAVED_AS, ids=str)
def test_a_track_may_be_a_table_with_its_own_names(read, style):
    track = saved([["UTC", "lat", "lon"], *(row[:3] for row in ROWS)], *style)
    assert_walk(read(saved([["time", "14 March"], *PACKETS], *style), track=track, columns={"track_time": "UTC"})[0])


def test_a_packet_is_placed_between_fixes_even_across_the_180th_meridian(read):
    log, _ = read("time,rssi\n4,-70", track="time,lat,lon\n0,10,179.9999\n10,10.001,-179.9991")
    np.testing.assert_allclose(log.position, [[10.0004, -179.9997]], rtol=0, atol=1e-7)


def test_packets_beyond_a_track_or_in_its_gaps_are_set_aside_unless_it_paused(read):
    track = [["time", "x", "y"], *([t, t, 0] for t in range(10)), [500, 20, 0], [1000, 900, 0]]
    log, notes = read("time,rssi\n-1,-70\n9,-71\n300,-72\n700,-73\n1000,-74\n1001,-75", track=track)
    assert log.signal.tolist() == [-71, -72, -74]
    assert "lines 2, 5, 7: set aside 3 rows with a time at which track has no position" in notes


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_stray_in_a_gpx_track_is_set_aside_by_its_line(read, encoding):
    track = gpx([*ROWS[:10], ["2025-03-14T23:59:17Z", 52.5, 4.3], *ROWS[10:]])
    log, notes = read(PACKETS, track=track.replace("?>", f' encoding="{encoding}"?><!-- <trkpt > -->').encode(encoding))
    assert_walk(log)
    assert "track, line 13: set aside 1 row with a stray position" in notes


def test_a_local_clock_needs_its_offset(read):
    local = [[row[0], row[3]] for row in retimed(lambda at: f"{at - timedelta(hours=3.5):%Y-%m-%d %H:%M:%S}")]
    with pytest.raises(BinlocError, match=r"begins 3.5 hours before .*--utc-offset"):
        read(local, track=gpx(ROWS))
    assert_walk(read(local, track=gpx(ROWS), utc_offset=-3.5)[0])


@pytest.mark.parametrize("every", [1, 2])
def test_a_track_supplies_the_misses_at_the_pace_of_the_packets(read, every):
    heard = [*range(10, 18, every), *range(24, 32, every)]
    rows = [HEADER[:3], *(ROWS[step][:3] for step in heard)]
    with pytest.raises(BinlocError, match="the misses are missing: --track FILE supplies them"):
        read(rows)
    log, notes = read(rows, track=gpx(ROWS))
    np.testing.assert_allclose(log.position, PLACES[::every], rtol=0, atol=1e-9)
    assert log.detected.tolist() == [step in heard for step in range(0, 40, every)]
    assert f"supplied {24 // every} misses" in notes


def test_a_gpx_file_with_the_signal_in_its_extensions_is_a_log(read):
    inner = '<time>{}</time><extensions><l:rssi xmlns:l="urn:logger">{}</l:rssi></extensions>'
    assert_walk(read(gpx(ROWS, inner=inner))[0])


RECEIVERS = [[f"R{step}", *place] for step, place in enumerate(PLACES)]
BY_RECEIVER = [["time", "receiver", "rssi"], *([row[0], f"r{step}", row[3]] for step, row in enumerate(ROWS))]


@pytest.mark.parametrize(
    "table",
    [[["sensor", "lat", "lon"], *RECEIVERS[::-1]], gpx(RECEIVERS, "wpt", "<name>{}</name>")],
    ids=["csv", "gpx"],
)
def test_fixed_sensors_are_placed_by_name(read, table):
    log, notes = read([*BY_RECEIVER, [AT, "new", -70]], sensors=table)
    assert_walk(log)
    assert "line 42: set aside 1 row with a sensor that sensors does not place ('new')" in notes


def test_a_folder_of_cases_takes_the_same_path_but_its_truth_is_never_thinned(tmp_path):
    (tmp_path / "readings.csv").write_text("case,sensor,detected\na,p,1\n# again\na,q,0\n")
    (tmp_path / "masts.csv").write_text("sensor,x,y\np,0,0\nq,10,5\n")
    (tmp_path / "replay.yaml").write_text("sensors: masts.csv")
    (tmp_path / "truth.csv").write_text("case,x,y\na,1,1\n")
    with pytest.warns(UserWarning, match="line 3: set aside"):
        assert read_data_set(tmp_path, {}).log.position.tolist() == [[0, 0], [10, 5]]
    (tmp_path / "truth.csv").write_text("case,x,y\na,1,1\na,2\n")
    with warnings.catch_warnings(action="ignore"), pytest.raises(BinlocError, match=r"truth.csv, line 3"):
        read_data_set(tmp_path, {})


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (PACKETS, {}, "give it with --track or --sensors"),
        ("rssi\n-70", {"track": gpx(ROWS)}, "needs a column time"),
        (PACKETS, {"track": gpx(ROWS, inner="")}, "needs a time for each position"),
        (PACKETS, {"track": gpx(ROWS[:1])}, "at two times at least"),
        (PACKETS, {"track": gpx(ROWS)[:-30]}, "not readable GPX"),
        (PACKETS, {"track": gpx(ROWS).replace("52.1", "north", 1)}, "not readable GPX"),
        (PACKETS, {"track": gpx(ROWS).replace("?>", '?><!DOCTYPE gpx [<!ENTITY a "b">]>')}, "XML entities"),
        (PACKETS, {"track": gpx(ROWS), "sensors": ""}, "Give one"),
        (PACKETS, {"utc_offset": 1}, "Give one with --track"),
        ("time\n1\n1.000001", {"track": "time,x,y\n0,0,0\n9,1,1"}, "more than the limit"),
        ("time,sensor\n1,a\n2,b", {"track": "time,x,y\n0,0,0\n9,1,1"}, "one sensor and one case"),
        (BY_RECEIVER, {"sensors": "name,x,y\nr0,0,0"}, "--column sensors_sensor=NAME"),
        (BY_RECEIVER, {"sensors": "sensor,x,y\nr0,0,0\nR0,0,1"}, "line 3: .* line 2 puts elsewhere"),
        (BY_RECEIVER, {"sensors": "sensor,x,y\nother,0,0"}, "only rows with a sensor that"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_join_that_cannot_be_made_is_refused_with_its_cause(read, content, options, message):
    with pytest.raises(BinlocError, match=message):
        read(content, **options)


def test_gpx_past_its_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(gpx_reader, "MAX_GPX_BYTES", 1000)
    with pytest.raises(BinlocError, match="larger than the limit"):
        read(PACKETS, track=gpx(ROWS))


def test_degrees_are_not_taken_for_metres_unless_the_user_says_so(read):
    rows = [["time", "y", "x", "rssi"], [AT, 0, 0, -70], *ROWS]
    with pytest.raises(BinlocError, match=r"look like degrees.*--column longitude=x --column latitude=y"):
        read(rows)
    assert_walk(read(rows, columns={"longitude": "x", "latitude": "y"})[0])
    assert read(rows, columns={"x": "x"})[0].axes == read([["time", "y", "x (m)", "rssi"], *ROWS])[0].axes == ("x", "y")


# Each header is its logger's own. The fields are the time, latitude, longitude, signal and transmitter.
LOGGERS = {
    "WiGLE": (
        "WigleWifi-1.6,appRelease=2.78\nMAC,SSID,AuthMode,FirstSeen,Channel,Frequency,RSSI,CurrentLatitude,"
        "CurrentLongitude,AltitudeMeters,AccuracyMeters,RCOIs,MfgrId,Type",
        "02:AB:0{4},shed,[ESS],{0:%Y-%m-%d %H:%M:%S},6,2437,{3},{1},{2},9,4,,,WIFI",
        "02:ab:01",
    ),
    "airodump-ng": (
        "LocalTime, GPSTime, ESSID, BSSID, Power, Security, Latitude, Longitude, Latitude Error, Longitude Error, Type",
        "{0:%Y-%m-%d %H:%M:%S},1900-01-00 00:00:00,shed,02:AB:0{4},{3}, WPA2 ,{1},{2},3.000,4.000,AP",
        "02:AB:01",
    ),
    "Meshtastic": (
        "time,from,sender name,sender lat,sender long,rx lat,rx long,rx elevation,rx snr,distance,hop limit,payload",
        '{0:%H:%M:%S},-7{4},shed,1.5,2.5,{1},{2},9,{3},0,3,"seq 1"',
        "-71",
    ),
    "Meshtastic for Android": (
        '"date","time","from","sender name","sender lat","sender long","rx lat","rx long","rx elevation","rx snr",'
        '"distance(m)","hop limit","payload"',
        '"{0:%Y-%m-%d}","{0:%H:%M:%S}","7{4}","shed","","","{1}","{2}","9","{3}","","3","<POSITION_APP>"',
        "71",
    ),
    "Tower Collector": (
        "mcc,mnc,lac,cell_id,psc,asu,dbm,ta,lat,lon,accuracy,speed,bearing,altitude,measured_at,net_type,neighboring,"
        "device,rsrp,rsrq,rssi",
        '204,8,{4},555,,20,{3},,{1},{2},4,1,0,9,"{0:%Y-%m-%dT%H:%M:%S.000Z}",LTE,false,"phone",-99,-9,-51',
        "204-8-1-555",
    ),
    "Radiacode": (
        "Track: walk\tRC-102\t \tEC\nTimestamp\tTime\tLatitude\tLongitude\tAccuracy\tDoseRate\tCountRate\tComment",
        "133864703100000000\t{0:%Y-%m-%d %H:%M:%S}\t{1}\t{2}\t3.5\t6.5\t{3}\t ",
        None,
    ),
}


@pytest.mark.parametrize("name", LOGGERS)
def test_a_loggers_columns_are_known_and_its_transmitters_kept_apart(read, name):
    header, row, case = LOGGERS[name]
    lines = [row.format(at, *place, level, 1) for at, place, level in zip(MOMENTS, PLACES, SIGNALS, strict=True)]
    others = [row.format(START, latitude, 0, -50, 2) for latitude in (0, 20, 40)] if case else []
    log, notes = read(text := "\n".join([header, *others, *lines]), case)
    assert_walk(log)
    assert "set aside" not in notes
    if case:
        with pytest.raises(BinlocError, match=rf"2 cases.*'{case.lower()}' \(.*40 rows\), .*3 rows\).*--case"):
            read(text)


def test_the_other_cases_of_a_file_show_how_it_spells_numbers_and_dates(read):
    text = "case;time;x;y;detected\na;01/02/2024;1,234;0;1\na;02/02/2024;2;0;0\nb;13/02/2024;0,5;0;1"
    log, _ = read(text, "a")
    assert (log.position[0, 0], log.time[1]) == (1.234, 86400)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in ("no_fix", "stray_fix", "placeholders", "power_cut", "restarted", "midnight")),
        ("milliseconds", {}),
        ("packets", {"track": "walk.gpx"}),
        ("many_emitters", {"case": "02:00:00:00:00:01"}),
    ],
)
def test_the_sample_logs_read_as_the_clean_one(repository, monkeypatch, name, options):
    if not (folder := repository.parent / "shared" / "logs").is_dir():
        pytest.skip("the sample logs are not distributed with binloc, and ../shared/logs is absent")
    monkeypatch.chdir(folder)
    log, _ = noted(folder / f"{name}.csv", **options)
    clean = np.loadtxt("clean.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
    np.testing.assert_array_equal(np.column_stack([log.position, log.signal]), clean)
    assert set(np.diff(log.time)) == {5}
