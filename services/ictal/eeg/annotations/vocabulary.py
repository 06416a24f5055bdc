"""Tell from an event's label whether it is a seizure."""

import re
import unicodedata
from difflib import get_close_matches
from enum import Enum, auto
from functools import lru_cache


class Meaning(Enum):
    SEIZURE = auto()
    END = auto()
    """The end of the seizure that was marked before."""
    BARE_END = auto()
    """The end of something, which is a seizure only if one is under way."""
    KIND = auto()
    """A kind of seizure, such as `focal`, that names one only in a list of seizures."""
    SIGN = auto()
    """Something that may be an event of its own or describe a seizure, such as `eye movement`."""
    DOUBTFUL = auto()
    NO_SEIZURE = auto()
    OTHER = auto()
    UNKNOWN = auto()


_SEIZURE = (
    r"(?:seizures?|seiz|szs?|ictal|ictus|convulsions?|status epilepticus|ncse|gtcs?|fbtcs?|tonic clonic"
    r"|(?:fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz|\w*anfall|anfalle|crises?|crisi|crisis|aanval)"
)
_NAMES_SEIZURE = re.compile(rf"\b{_SEIZURE}\b")
_NONE = re.compile(
    rf"bckg|background|none|normal|nil|inter ?ictal|{_SEIZURE} free"
    rf"|(?:no|non|keine?|pas de|sin|geen) ?{_SEIZURE}(?: seen| recorded| found| captured)?"
)
_DENIED = re.compile(
    r"\b(?:no|not|non|without|keine?|pas de|pre|post|inter|anti|pseudo|after|before|history of|h o)"
    rf"(?: an?| eeg| epileptic| electrographic| clinical| evidence of| further| more| definite)* {_SEIZURE}\b"
    rf"|\b{_SEIZURE} (?:free|button|alarm|medications?|meds?|precautions?|detection|detector|probability)\b"
    r"|\b(?:non ?epileptic|psychogenic|pnes|nesz|rejected|false (?:alarm|positive))\b"
)
_DOUBT = re.compile(
    rf"\b(?:possibl[ey]|poss|probabl[ey]|suspect(?:ed)?|questionable|maybe|{_SEIZURE} like)\b"
)
_END = r"(?:end(?:s|ed|e)?|off(?:set)?|stop(?:s|ped)?|over|termination|fine?|einde)"
_ENDS_SEIZURE = re.compile(rf"\b{_SEIZURE}(?: \d+)? {_END}\b|\b{_END}(?: of| de| the| eeg)* {_SEIZURE}\b")
_BARE_END = re.compile(rf"(?:eeg |electrographic |clinical )?{_END}")
_BARE_ONSET = re.compile(r"(?:eeg |electrographic )?onset")
_OTHER = re.compile(
    r"\b(?:art[ie]fa[ck]ts?|artf|impedance|calibration|boundary|(?:pre|post|inter)ictal|[lg]pds?|[lg]rda"
    r"|stimulus|bad|stage)\b"
)
_SIGN = re.compile(
    r"\b(?:eyes?|blinks?|chew\w*|movements?|spikes?|sharps?|slowing|photic|hv|arousal|hyperventilation"
    r"|button|medication|a?sleep|a?wake|recording)\b"
)
_KIND = re.compile(
    r"\b(?:focal|fokal|focale|generali[sz]\w+|partial|absences?|tonic|clonic|myoclonic|atonic|spasms?"
    r"|subclinical|electrographic|electroclinical|clinical|(?:non)?convulsive|hypermotor|f?ias|fas|status)\b"
)


def words_of(text: str) -> str:
    """Lower-case words without accents or punctuation, with `camelCase` and `sz1` taken apart."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-zA-Z])(?=\d)", " ", text[:400])
    letters = (char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).casefold()))


def mentions_seizures(text: str) -> bool:
    return bool(_NAMES_SEIZURE.search(words_of(text)))


@lru_cache(maxsize=4096)
def meaning_of(label: str) -> Meaning:
    words = words_of(label)
    if _NONE.fullmatch(words):
        return Meaning.NO_SEIZURE
    # Persyst begins the notes of its own detector with an at sign.
    if label.startswith("@"):
        return Meaning.OTHER
    doubted = "?" in label or _DOUBT.search(words)
    if _DENIED.search(words):
        # `Seizure, then post-ictal slowing` still names one.
        rest = _DENIED.sub("", words)
        if not _NAMES_SEIZURE.search(rest) or not _NAMES_SEIZURE.search(" ".join(_DENIED.findall(words))):
            return Meaning.OTHER
    if _ENDS_SEIZURE.search(words):
        return Meaning.END
    if _NAMES_SEIZURE.search(words) or _BARE_ONSET.fullmatch(words):
        return Meaning.DOUBTFUL if doubted else Meaning.SEIZURE
    if _BARE_END.fullmatch(words):
        return Meaning.BARE_END
    if _OTHER.search(words):
        return Meaning.OTHER
    if _SIGN.search(words):
        return Meaning.SIGN
    if _KIND.search(words):
        return Meaning.UNKNOWN if doubted else Meaning.KIND
    # Accept typos such as `siezure`, so that the seizure is not lost.
    return Meaning.DOUBTFUL if get_close_matches("seizure", words.split(), 1, 0.8) else Meaning.UNKNOWN
