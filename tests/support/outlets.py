"""Real outlets of Lab Streaming Layer. Use them with the fixture `confined_lsl`."""

import uuid


def outlet(name, count, rate, labels=(), unit="", source_id=None, **fields):
    """Keywords are further fields of each channel's description."""
    import pylsl

    source_id = uuid.uuid4().hex if source_id is None else source_id
    information = pylsl.StreamInfo(name, "EEG", count, rate, "float32", source_id)
    channels = information.desc().append_child("channels")
    for label in labels:
        channel = channels.append_child("channel")
        for key, value in {"label": label, "unit": unit, **fields}.items():
            channel.append_child_value(key, value)
    return pylsl.StreamOutlet(information)
