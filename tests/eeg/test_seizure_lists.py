"""Seizure times are read as people and programs write them, and what is in doubt is said."""

import codecs
from datetime import datetime, time, timedelta

import openpyxl
import pytest

from ictal.eeg.annotations import read_seizures
from ictal.eeg.readers.open import open_recording
from ictal.errors import IctalWarning, InputError
from support.edf import note, save, stamp, stamps, traces

pytestmark = pytest.mark.filterwarnings("error::ictal.errors.IctalWarning")
# The recording starts at 23:59:00 on 30 March 2024, so the first seizure crosses midnight.
SEIZURES = ((50, 20), (100.5, 12.25))
SIENA = (
    "Seizure n 1\nFile name: night.edf\nRegistration start time: {}\n"
    "Seizure start time: {}\nEnd time: 00.00.10"
)


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    return open_recording(save(tmp_path_factory.mktemp("lists") / "night.edf", traces(seconds=200)))


@pytest.fixture
def read(tmp_path, night):
    def read(content, name="list.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_seizures(tmp_path / name, night).seizures

    return read


@pytest.mark.parametrize(
    "text",
    [
        "onset\tduration\teventType\n50\t20\tsz\n80\t5\tbckg\n100.5\t12.25\tsz_foc_ia",
        "onset\tduration\ttrial_type\n1\t0\tflash\n50\t20\tSeizure\n100.5\t12.25\tseizure",
        "onset\tduration\ttrial_type\tvalue\n50\t20\tn/a\tseizure\n100.5\t12.25\tn/a\tseizure",
        "# duration = 200.00 secs\n#\nchannel,start_time,stop_time,label\n"
        "TERM,50,70,seiz\nTERM,100.5,112.75,seiz",
        "version = tse_v1.0.0\n\n0 50 bckg 1\n50 70 fnsz 1\n100.5 112.75 seiz 1\n112.75 200 bckg 1",
        "Seizures of bed 4;;\r\n\r\nNr;BEGINN;Dauer\r\n1;50;20\r\n;;\r\n2;100,5;12,25\r\n",
        'sep=,\n Onset (s) , Offset (s) \n"100,5","112,75"\n50,70',
        "Start,End\n23:59:50,00:00:10\n0:00:40.5,0:00:52.75",
        "Start,End\n11:59:50 PM,12:00:10 AM\n12:00:40.5 am,12:00:52.75 am",
        "Start;End\n23.59.50;24.00.10\n24.00.40,5;24.00.52,75",
        "Date,Start,Duration\n30/03/2024,23:59:50,0:20\n31/03/2024,00:00:40.5,12.25 s",
        "Start,End\n2024-03-30T23:59:50,2024-03-31T00:00:10\n3/31/24 0:00:40.5,3/31/24 0:00:52.75",
        "Onset (elapsed),Duration (ms)\n00:00:50,20000\n00:01:40.5,12250\nTotal,32250",
        "Time,Event\n23:59:50,Seizure onset\n23:59:55,artefact\n"
        "00:00:10,seizure end\n100.5,Sz start\n112.75,end",
        "File,Onset,End\nother.edf,1,2\nNIGHT.edf,50,70\n,100.5,112.75",
        "Onset,End,Seizure type\n50,70,eye deviation\n100.5,112.75,3 Hz spike-wave",
        "start,end,seizure\n50,70,1\n80,90,0\n100.5,112.75,1",
        "```\n| Onset | End |\n|---|---|\n| 50 | 70 |\n| 100.5 | 112.75 |\n```",
        "onset,end,type\n50,65,\x1b[31mseizure\x1b[0m\n60,70,seizure\n100.5,112.75,seizure",
    ],
)
def test_every_way_of_writing_gives_the_same_seizures(read, text):
    assert read(text) == SEIZURES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_usual_encoding_is_read(read, encoding, newline):
    lines = ["Début;Durée;Remarque", "50;20;réveil", "100,5;12,25;"]
    assert read(codecs.encode(newline.join(lines), encoding)) == SEIZURES


@pytest.mark.parametrize(
    "rows",
    [
        [(50, 20), (100.5, 12.25)],
        [(time(23, 59, 50), timedelta(seconds=20)), (datetime(2024, 3, 31, 0, 0, 40, 500_000), "12,25")],
    ],
)
def test_a_workbook_is_read_from_its_sheet_of_seizures(tmp_path, night, rows):
    book = openpyxl.Workbook()
    for sheet, body in ((book.active, [(1, 2)]), (book.create_sheet("Seizures"), rows)):
        for row in [("Ward 3",), (), ("Onset", "Duration"), *body]:
            sheet.append(row)
    book.save(tmp_path / "list.xlsx")
    assert read_seizures(tmp_path / "list.xlsx", night).seizures == SEIZURES


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("onset,duration\n5,5\n\n500,5", 4, "outside its recording"),
        ("onset,duration\n190,30", 2, "ends 20 s after its recording"),
        ("onset,end\n20,10", 2, "does not end after it begins"),
        ("onset,duration\nabout 5,5", 2, "not a time"),
        ("onset,duration\nnan,5", 2, "no onset"),
        ("onset,duration\n5,", 2, "no duration"),
        ("onset;duration\n1.234;5", 2, "decimal mark or a thousands separator"),
        ("onset,duration\n10,5,20,25", 2, "decimal commas"),
        ("onset,end,duration\n10,20,50", 2, "10 s apart"),
        ("onset,duration,type\n5,5,seizure?", 2, "possible seizure"),
        ("onset,duration,type\n5,5,siezure", 2, "possible seizure"),
        ("onset,duration,type\n5,5,eye movement", 2, "unclear whether"),
        ("onset,duration,seizure\n5,5,0\n20,5,1", 2, "number this seizure or deny it"),
        ("file,onset,duration\n,5,5\nnight,20,5", 2, "names no recording"),
        ("start,end\n00:01,00:02", 2, "time of day or the time since"),
        ("start,onset,end\n1,2,3", 1, "may be the seizure's onset"),
        ("", 1, "no seizure list"),
        (SIENA.format("23.59.00", "2 3.59.50"), 4, "not one clear time"),
        (SIENA.format("23.59.00", "23.59.50 opure 23.59.40"), 4, "not one clear time"),
        ("File Name: night.edf\nNumber of Seizures in File: 1", 1, "not what its"),
    ],
)
def test_what_is_in_doubt_is_refused_with_file_and_line(read, text, line, cause):
    with pytest.raises(InputError, match=rf"list\.csv, line {line}: .*{cause}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "seizures", "doubt"),
    [
        ("onset,duration", (), "counts as seizure-free"),
        ("onset,duration,eventType\n5,5,sz\n20,5,fit", ((5, 5),), "'fit' are not counted"),
        ("onset,duration,type\n5,5,seizure\n20,5,sleep", ((5, 5),), "'sleep' are not counted"),
        ("Onset,Duration,Description\n5,5,woke from sleep", ((5, 5),), "are counted as seizures"),
        (SIENA.format("20.59.00", "23:59.50"), ((50, 20),), "starts at 23:59:00, which is used"),
    ],
)
def test_an_assumption_is_stated(read, text, seizures, doubt):
    with pytest.warns(IctalWarning, match=rf"list\.csv, line \d: .*{doubt}"):
        assert read(text) == seizures


@pytest.mark.parametrize("text", ["onset,duration\nnone,", "onset\tduration\teventType\n0\t200\tbckg"])
def test_a_list_can_say_that_there_was_no_seizure(read, text):
    assert read(text) == ()


def test_siena_takes_the_electric_onset(read):
    text = SIENA.format("23.59.00", "23.59.44 (CLINICAL ONSET); 23.59.50 (ELECTRIC ONSET)")
    assert read(text) == SEIZURES[:1]


def test_edf_annotations_give_a_length_or_a_start_and_an_end(tmp_path):
    notes = [note(50, "Seizure", 20), note(80, "no seizure"), note(100.5, "SZ onset"), note(112.75, "sz end")]
    assert (
        read_seizures(save(tmp_path / "a.edf", traces(seconds=200), stamps(200, *notes))).seizures == SEIZURES
    )


def test_a_file_of_annotations_counts_from_its_own_start(tmp_path, night):
    path = save(tmp_path / "notes.edf", [], stamps(1, note(20, "Seizure", 20)), record=0, clock="23.59.30")
    assert read_seizures(path, night).seizures == SEIZURES[:1]


def test_a_recording_without_annotations_is_not_seizure_free(tmp_path):
    with pytest.raises(InputError, match="does not make it seizure-free"):
        read_seizures(save(tmp_path / "a.edf", None, stamps(10, note(1, "Eyes closed"))))


def test_a_seizure_within_a_gap_is_refused(tmp_path):
    recording = open_recording(save(tmp_path / "a.edf", None, [stamp(n + 60 * (n > 4)) for n in range(10)]))
    (tmp_path / "a.csv").write_text("onset,duration\n20,10")
    with pytest.raises(InputError, match=r"line 2: .*in a gap"):
        read_seizures(tmp_path / "a.csv", recording)
