"""Find when recording resumed after a pause, which these formats store and MNE leaves out."""

import re
import struct
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from ictal.eeg.readers.vendors.raw import Restart
from ictal.eeg.text import decode

_DAY = 86_400
_NEW_SEGMENT = re.compile(r"^Mk\d+=New Segment,[^,]*,(\d+),[^,]*,[^,]*,(\d{20})\s*$", re.MULTILINE)


def brainvision_restarts(header: Path, rate: float) -> list[Restart]:
    """From the dates of the `New Segment` markers."""
    named = re.search(r"^MarkerFile=(.+?)\s*$", decode(header.read_bytes()), re.MULTILINE)
    candidates = [header.parent / named[1]] if named else []
    markers = next((path for path in [*candidates, header.with_suffix(".vmrk")] if path.is_file()), None)
    found = _NEW_SEGMENT.findall(decode(markers.read_bytes())) if markers else []
    try:
        dated = [(int(point) - 1, datetime.strptime(stamp, "%Y%m%d%H%M%S%f")) for point, stamp in found]
    except ValueError:
        return []
    return _since_first(dated, rate)


def nihon_kohden_restarts(path: Path, rate: float) -> list[Restart]:
    """From the start of each waveform block, which is given to the second, in binary-coded decimal."""
    dated, sample = [], 0
    with path.open("rb") as file:

        def read(position: int, layout: str) -> tuple[int, ...]:
            file.seek(position)
            return struct.unpack(layout, file.read(struct.calcsize(layout)))

        (control,) = read(0x92, "<I")
        for block in range(read(control + 17, "B")[0]):
            (address,) = read(control + 18 + 20 * block, "<I")
            *stamp, _, tenths = read(address + 0x14, "<6BHI")
            try:
                dated.append((sample, datetime.strptime(bytes(stamp).hex(), "%y%m%d%H%M%S")))
            except ValueError:
                return []
            sample += int(tenths * rate // 10)
    return _without_rounding(_since_first(dated, rate), rate)


def persyst_restarts(layout: Path, rate: float) -> list[Restart]:
    """From `[SampleTimes]`, which gives the second of the day at some samples."""
    section = re.search(r"^\[SampleTimes\]([^\[]*)", decode(layout.read_bytes()), re.MULTILINE | re.I)
    pairs = re.findall(r"^(\d+)=(\d+\.?\d*)", section[1], re.MULTILINE) if section else []
    restarts: list[Restart] = []
    for sample, second in pairs:
        onset = float(second) - float(pairs[0][1]) + int(pairs[0][0]) / rate
        if restarts:
            # The clock may have passed midnight.
            expected = restarts[-1].onset + (int(sample) - restarts[-1].sample) / rate
            onset += _DAY * max(0, -((onset - expected + 60) // _DAY))
        restarts.append(Restart(int(sample), onset))
    return _without_rounding(restarts, rate)


def _since_first(dated: list[tuple[int, datetime]], rate: float) -> list[Restart]:
    return [
        Restart(sample, (moment - dated[0][1]).total_seconds() + dated[0][0] / rate)
        for sample, moment in dated
    ]


def _without_rounding(restarts: list[Restart], rate: float) -> list[Restart]:
    """Drop pauses of up to a second, which are only the rounding of the clock."""
    return restarts[:1] + [
        after
        for before, after in pairwise(restarts)
        if after.onset - before.onset - (after.sample - before.sample) / rate > 1
    ]
