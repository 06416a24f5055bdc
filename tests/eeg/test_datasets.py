"""Data sets are read as they were downloaded."""

import pytest

from ictal.eeg.datasets.load import load_datasets
from ictal.errors import IctalWarning, InputError
from support.cli import ictal
from support.edf import Trace, note, save, stamps, traces
from support.models import write_dataset

pytestmark = pytest.mark.filterwarnings("error::ictal.errors.IctalWarning")
ONE = "onset,duration\n2,3"
TUSZ = "# duration = 10.00 secs\nchannel,start_time,stop_time,label,confidence\n{},1.0"
SIENA = "Seizure n 1\nFile name: {}\nSeizure start time: 23.59.02\nSeizure end time: {}\n"


def summary(name, *times):
    seizures = "".join(f"Seizure Start Time: {a} seconds\nSeizure End Time: {b} seconds\n" for a, b in times)
    return f"File Name: {name}\nNumber of Seizures in File: {len(times)}\n{seizures}\n"


def build(root, files):
    """A value of None stands for a recording."""
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        save(root / name) if text is None else (root / name).write_text(text)
    return root


def loaded(*paths):
    return {one.path.name: (one.dataset, one.patient, one.age, one.seizures) for one in load_datasets(paths)}


@pytest.fixture
def downloads(tmp_path):
    tusz = "tusz/edf/train/aaaaaaac/s001_2002/02_tcp_le/aaaaaaac_s001_t000"
    bids = "bids/sub-a/ses-1/eeg/sub-a_ses-1"
    files = {
        "mit/SUBJECT-INFO": "Notes\n\nCase\tGender\tAge (years)\n\nchb01\tF\t11\nchb21\tF\t13",
        "mit/SHA256SUMS.txt": "ab12 chb01/chb01_01.edf",
        "mit/chb01/chb01-summary.txt": summary("chb01_02+.edf", (2, 5)) + summary("chb01_01.edf"),
        "mit/chb01/chb01_01.edf": None,
        "mit/chb01/chb01_02+.edf": None,
        "mit/chb01/chb01_02+.edf.seizures": "\0\1",
        "mit/chb21/chb21-summary.txt": summary("chb21_01.edf"),
        "mit/chb21/chb21_01.edf": None,
        "siena/subject_info.csv": "patient_id, age_years, seizure, rec_time_minutes\nPN06,36,IAS,722",
        "siena/PN06/Seizures-list-PN06.txt": SIENA.format("PNO6-1.edf", "23.59.05"),
        "siena/PN06/PN06-1.edf": None,
        f"{tusz}.edf": None,
        f"{tusz}.csv_bi": TUSZ.format("TERM,2.0,5.0,seiz"),
        f"{tusz}.csv": TUSZ.format("FP1-F7,3.0,4.0,cpsz"),
        "bids/participants.tsv": "participant_id\tsex\tage\nsub-a\tF\t0.5",
        f"{bids}_eeg.edf": None,
        f"{bids}_events.tsv": "onset\tduration\ttrial_type\n2\t3\tseizure",
        f"{bids}_channels.tsv": "name\ttype\tunits\nC3\tEEG\tuV",
        "bids/derivatives/clean/sub-a/sub-a_desc-clean_eeg.edf": None,
    }
    return build(tmp_path, files)


EXPECTED = {
    "chb01_01.edf": ("mit", "chb01", 11, ()),
    "chb01_02+.edf": ("mit", "chb01", 11, ((2, 3),)),
    "chb21_01.edf": ("mit", "chb01", 13, ()),
    "PN06-1.edf": ("siena", "PN06", 36, ((2, 3),)),
    "aaaaaaac_s001_t000.edf": ("tusz", "aaaaaaac", None, ((2, 3),)),
    "sub-a_ses-1_eeg.edf": ("bids", "sub-a", 0.5, ((2, 3),)),
}


def test_the_public_layouts_are_read_together_or_apart(downloads):
    assert loaded(downloads) == loaded(*downloads.iterdir()) == EXPECTED


def test_one_folder_or_one_file_keeps_its_patient(downloads):
    for name, expected in EXPECTED.items():
        (path,) = downloads.rglob(name)
        assert loaded(path) == {name: expected}
        assert loaded(path.parent)[name] == expected


def test_a_recording_named_twice_counts_once(downloads):
    assert len(load_datasets([downloads, downloads / "mit"])) == len(EXPECTED)


@pytest.mark.parametrize(
    "files",
    [
        {"a/night.edf": None, "a/Night_Seizures.CSV": ONE, "a/night.txt": "Slept well."},
        {"a/night.edf": None, "a/typed by the ward.csv": ONE},
        {"edf/night.edf": None, "lists/night.csv": ONE},
        {"a/night.edf": None, "all.csv": "file,onset,duration\nnight,2,3"},
        {"a/night.edf": None, "all.csv": "patient,onset,duration\na,2,3\nb,none,"},
        {"a/night_seizure.edf": None, "a/night_seizure_events.tsv": ONE},
    ],
)
def test_a_typed_list_finds_its_recording(tmp_path, files):
    assert [one.seizures for one in load_datasets([build(tmp_path, files)])] == [((2, 3),)]


@pytest.mark.parametrize(
    "table", ["file,onset,end\na/n.edf,1,2\nb\\n.edf,3,4", "patient,file,onset,end\na,n,1,2\nb,n,3,4"]
)
def test_namesakes_are_told_apart_by_their_folders(tmp_path, table):
    files = {"a/n.edf": None, "b/n.edf": None, "all.csv": table}
    found = load_datasets([build(tmp_path, files)])
    assert [(one.patient, one.seizures) for one in found] == [("a", ((1, 1),)), ("b", ((3, 1),))]


def test_annotations_may_be_in_the_recording_or_in_an_edf_beside_it(tmp_path):
    save(tmp_path / "a/in.edf", None, stamps(10, note(2, "Seizure", 3)))
    save(tmp_path / "b/by.edf")
    save(tmp_path / "b/by_annotations.edf", [], stamps(1, note(2, "Seizure", 3)), record=0)
    assert [one.seizures for one in load_datasets([tmp_path])] == [((2, 3),)] * 2


def test_files_of_one_folder_are_grouped_by_the_name_in_their_headers(tmp_path):
    for stem, name in {"a": "Doe", "b": "Roe", "c": "Doe"}.items():
        save(tmp_path / f"{stem}.edf", None, stamps(10, note(2, "Seizure", 3)), patient=f"X F X {name}")
    assert [one.patient for one in load_datasets([tmp_path])] == ["a", "b", "a"]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"x/a.edf": None}, "no seizure list covers a.edf, and that does not mean seizure-free"),
        ({"x/a.edf": "junk", "x/a.csv": ONE}, "not an EEG recording"),
        ({"x/a.edf": None, "x/a.csv": "onset,duration\n2,30"}, r"a\.csv, line 2: .*after its recording"),
        ({"x/a.edf": None, "x/a.csv": ONE, "x/a_events.tsv": "onset,end\n7,8"}, "other seizures than"),
        ({"x/a.edf": None, "x/a.csv": ONE, "x/x-summary.txt": summary("a.edf")}, "other seizures than"),
        ({"x/a.edf": None, "x/b_events.tsv": ONE}, "no seizure list covers a.edf"),
        ({"x/a.edf": None, "x/a_events.tsv": ""}, "no seizure list was found"),
    ],
)
def test_a_recording_in_doubt_is_left_out_with_a_warning(tmp_path, files, message):
    build(tmp_path, files | {"y/good.edf": None, "y/good.csv": ONE})
    with pytest.warns(IctalWarning, match=message):
        assert list(loaded(tmp_path)) == ["good.edf"]
    with pytest.raises(InputError, match=message):
        loaded(tmp_path / "x")


def test_seizures_under_a_mistyped_name_are_not_lost_silently(tmp_path):
    build(tmp_path, {"night.edf": None, "all.csv": "file,onset,duration\nnight,2,3\nnihgt,7,2"})
    with pytest.warns(IctalWarning, match="'nihgt', but there is no such recording"):
        load_datasets([tmp_path])


def test_a_warning_names_no_patient(tmp_path):
    build(tmp_path, {"a/night.edf": None, "all.csv": "patient,onset,duration\na,2,3\nJane Doe,7,2"})
    with pytest.warns(IctalWarning, match="seizures in the patient of line 3, but"):
        load_datasets([tmp_path])


def test_corrections_reach_the_samples(tmp_path):
    signals = [Trace(label, one.values) for label, one in zip(("X1", "X2"), traces(), strict=True)]
    save(tmp_path / "a.edf", signals, stamps(10, note(2, "Seizure", 3)))
    (source,) = load_datasets([tmp_path], unit="nV", rename={"X1": "C3", "X2": "P3"})
    assert [(channel.name, channel.unit) for channel in source.open().channels] == [
        ("C3", "nV"),
        ("P3", "nV"),
    ]


def test_train_and_evaluate_work_on_a_chbmit_folder(tmp_path):
    for number, path in enumerate(sorted(write_dataset(tmp_path / "bids", 2).rglob("*.edf")), 1):
        case = f"chb0{number}"
        build(tmp_path / "mit" / case, {f"{case}-summary.txt": summary(f"{case}_01.edf", (50, 90))})
        path.rename(tmp_path / "mit" / case / f"{case}_01.edf")
    model = tmp_path / "model.ictal"
    trained = ictal("train", tmp_path / "mit", "--recipe", "baseline", "--out", model, "--jobs", 1)
    assert "2 seizure" in trained.stdout, trained.stderr
    events = ictal("evaluate", tmp_path / "mit", "--model", model, "--jobs", 1, "--json").json()["events"]
    assert (events["found"], events["patients"]) == (2, 2)


def test_the_real_data_is_read_whole(shared):
    found = load_datasets([shared / "data/chbmit"])
    assert len({one.patient for one in found}) == 16
    assert sum(len(one.seizures) for one in found) == 143
