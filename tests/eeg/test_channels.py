"""Labels are understood as vendors spell them, and montages derived from whatever is there."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ictal.eeg.channels.electrodes import TEN_TWENTY
from ictal.eeg.channels.labels import understand_labels
from ictal.eeg.channels.montage import derive_montage, nominal_channels
from ictal.eeg.text import for_spreadsheet
from ictal.errors import InputError
from support.cli import ictal
from support.edf import save, traces

SPELLINGS = {
    "FP1-F7": "Fp1-F7", "FT9-FT10": "FT9-FT10", "FC1-Ref": "FC1", "F7-CS2": "F7", "01": "O1",
    "EEG FP1-REF": "Fp1", "EEG T3-LE": "T7", "EEG A1-REF": "A1", "EEG T1-REF": "T1", "EEG Cp5": "CP5",
    "EEG CZ": "Cz", "EEG T5-Ref": "P7", "POL T1": "T1", "EEG Fp1-G2": "Fp1", "Fc5.": "FC5", "C3..": "C3",
    "T10.": "T10", "Iz..": "Iz", "T6-Avg": "P8", "EEG Fpz-Cz": "Fpz-Cz", " eeg  t4 - t6 ": "T8-P8",
    "C3:A2": "C3-A2", "Fp1\0\0": "Fp1", "EEG_O2_Ref": "O2", "T8-P8-1": "T8-P8",
}  # fmt: skip
NOT_SCALP = (
    "-|.|ECG|VNS|EKG1-CHIN|LOC-ROC|LUE-RAE|EEG SP1-REF|EEG C3P-REF|EEG EKG1-REF|EEG ROC-REF|EEG RLC-LE|"
    "PHOTIC PH|DC1-DC|EEG 26-REF|IBI|EKG EKG|SPO2|1|2|61|A|MK|Resp Effort-REF|POL E|POL X1|POL PG1|POL DC01|"
    "POL $A1|$A1|SaO2 X9|TRIG|ECG+|MKR+|EXG1|Status|Sph1|OorLiAchter|EMG-REF"
)
POTENTIALS = dict(zip(TEN_TWENTY, np.random.default_rng(0).normal(size=19), strict=True)) | {"Ref": 7.0}


def names(labels):
    return [derivation and derivation.name for derivation in understand_labels(labels)]


def measured(labels):
    return np.array(
        [POTENTIALS[first] - POTENTIALS[second] for first, second in (x.split("-") for x in labels)]
    )


def derived(labels, *arguments, **options):
    montage = derive_montage(labels, *arguments, **options)
    return montage, montage.weights @ measured(labels)[list(montage.inputs)]


def test_the_spellings_of_vendors_are_understood():
    assert {label: names([label])[0] for label in SPELLINGS} == SPELLINGS


def test_other_signals_are_not_taken_for_scalp_eeg():
    assert [label for label in NOT_SCALP.split("|") if names([label])[0]] == []


@pytest.mark.parametrize(("banks", "size"), [("A", 16), ("AB", 32), ("ABCDEFGH", 32), ("ABCD", 8)])
def test_biosemi_sockets_are_no_electrodes(banks, size):
    assert not any(names([f"{bank}{number + 1}" for bank in banks for number in range(size)] + ["Status"]))


def test_electrodes_that_look_like_sockets_stay_electrodes():
    assert names(["A1", "A2", "C3", "C4", "F3", "F4"]) == ["A1", "A2", "C3", "C4", "F3", "F4"]


@given(st.permutations(nominal_channels("full")), st.lists(st.booleans(), min_size=18, max_size=18))
def test_pairs_may_come_in_any_order_and_either_way_round(pairs, flips):
    labels = [
        "-".join(pair.split("-")[:: -1 if flip else 1]) for pair, flip in zip(pairs, flips, strict=True)
    ]
    for name in ("full", "wearable2"):
        assert_allclose(derived(labels, name)[1], measured(nominal_channels(name)))


@given(st.sets(st.sampled_from(TEN_TWENTY), min_size=2, max_size=18))
def test_auto_uses_what_is_there_and_names_what_is_missing(present):
    montage, signals = derived([f"{electrode}-Ref" for electrode in sorted(present)])
    assert set(montage.missing) == set(TEN_TWENTY) - present
    assert {electrode for pair in montage.channels for electrode in pair.split("-")} == present
    assert_allclose(signals, measured(montage.channels))


def test_channels_with_different_references_are_never_subtracted():
    with pytest.raises(InputError, match="C3-P3"):
        derive_montage(["C3-LE", "P3-REF", "C4-REF", "P4-REF"], "picu4")


def test_an_average_is_taken_over_the_chosen_scalp_electrodes_only():
    labels = ["EKG1-EKG2", "C3-P3", "LOC-ROC", "P3-O1"]
    montage = derive_montage(labels, "C3,P3,O1", signals="electrodes")
    potentials = np.array([POTENTIALS[name] for name in montage.channels])
    assert montage.inputs == (1, 3)
    assert_allclose(montage.weights @ measured(labels[1::2]), potentials - potentials.mean())


def test_a_named_montage_says_which_electrodes_it_lacks():
    with pytest.raises(InputError, match=r"needs C4 and P4.*--montage auto"):
        derive_montage(["C3", "P3", "Cz"], "picu4")


def test_detect_says_what_auto_used(tmp_path):
    result = ictal("detect", save(tmp_path / "few.edf", traces(["C3", "P3", "C4", "P4", "Fz"], 30)), "--json")
    assert {"C3-P3", "C4-P4"} <= set(result.json()["channels"])
    assert "lacks Fp1" in result.stderr
    assert "C3-P3" in result.stderr


def test_sockets_can_be_renamed_to_electrodes(tmp_path):
    path = save(tmp_path / "cap.bdf", traces([f"A{number + 1}" for number in range(8)]), bdf=True)
    info = ictal("info", path, "--channel", "a3=C3,#4=P3", "--json").json()
    assert [channel["name"] for channel in info["channels"]] == [None, None, "C3", "P3", *[None] * 4]
    assert "no channel 'B1'" in ictal("info", path, "--channel", "B1=C3").stderr


@pytest.mark.parametrize("text", ["=1+1", "+x", "-x", "@x", " =x", "\t=x", "\r=x"])
def test_text_stays_text_in_a_spreadsheet(text):
    assert for_spreadsheet(text)[0] in "'\\"
