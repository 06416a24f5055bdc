"""`ictal events`."""

from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice
from typing import Annotated, Literal

import typer
from google.protobuf.timestamp_pb2 import Timestamp
from typer import Argument, Option

from ictal.cli import connection, console, options
from ictal.cli.announcements import KINDS, announcement, clock_time, details, lasted, reviews, title
from ictal.cli.follower import Follower
from ictal.cli.live_output import live_output
from ictal.errors import InputError
from ictal.event_json import event_json
from ictal.report.fhir import bundle
from ictal.v1 import event_pb2
from ictal.v1.event_pb2 import EventFilter, Verdict

Patient = Annotated[str, Option(metavar="ID", help="Only this patient's.")]
Bed = Annotated[str, Option(metavar="NAME", help="Only this bed's.")]
StreamId = Annotated[str, Option(metavar="ID", help="Only this stream's.")]
Kinds = Annotated[list[str] | None, Option("--kind", metavar="KIND", help=f"Only these: {', '.join(KINDS)}.")]
VerdictName = Literal["suspected", "confirmed", "dismissed"]

app = typer.Typer(no_args_is_help=True, help="List, follow, review and export a server's events.")


@app.command("list")
def list_events(
    server: connection.Servers = connection.LOCAL_SERVER,
    patient: Patient = "",
    bed: Bed = "",
    stream_id: StreamId = "",
    kinds: Kinds = None,
    verdict: Annotated[VerdictName | None, Option(help="Only those with this verdict.")] = None,
    since: Annotated[
        str | None, Option(metavar="TIME", help="As in 2026-01-31T20:00, in local time.")
    ] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="Only onsets before this.")] = None,
    last: Annotated[int | None, Option(metavar="N", min=1, max=10**9, help="Only the newest N.")] = None,
    fhir: Annotated[bool, Option("--fhir", help="Print a FHIR R4 Bundle of Observations.")] = False,
    patient_system: Annotated[
        str | None, Option(metavar="URI", help="With --fhir, the system of the patient identifiers.")
    ] = None,
    token: connection.Token = None,
    tls: connection.UseTls = False,
    ca: connection.Authority = None,
    certificate: connection.Certificate = None,
    key: connection.Key = None,
    as_json: options.Json = False,
) -> None:
    """List the stored events, the newest first."""
    wanted = _filter(patient, bed, stream_id, kinds)
    wanted.MergeFrom(
        EventFilter(
            verdicts=[_verdict(verdict)] if verdict else [],
            since=_instant("--since", since),
            until=_instant("--until", until),
        )
    )
    with connection.connect(server, token, tls, ca, certificate, key) as client:
        events = list(islice(client.list_events(wanted), last))
    if fhir:
        console.say_json(bundle(events, patient_system))
    elif as_json:
        console.say_json([event_json(event) for event in events])
    elif events:
        header = ("onset", "lasted", "what", "bed", "patient", "details", "id")
        console.say_table(header, map(_row, events))
        for event in events:
            _say_reviews(event)
    else:
        console.say("No events.")


@app.command()
def follow(
    server: connection.Servers = connection.LOCAL_SERVER,
    patient: Patient = "",
    bed: Bed = "",
    stream_id: StreamId = "",
    kinds: Kinds = None,
    cursor: Annotated[
        str, Option(metavar="C", help="Resume from a cursor that --json gave, or 0 for the oldest event.")
    ] = "",
    token: connection.Token = None,
    tls: connection.UseTls = False,
    ca: connection.Authority = None,
    certificate: connection.Certificate = None,
    key: connection.Key = None,
    as_json: options.Json = False,
) -> None:
    """Print events as they start, end and are reviewed, until Ctrl-C. Alarms and a lost server ring."""
    wanted = _filter(patient, bed, stream_id, kinds)
    with (
        suppress(KeyboardInterrupt),
        live_output() as output,
        connection.connect(server, token, tls, ca, certificate, key) as client,
    ):
        Follower(output, as_json).follow(client, wanted, cursor)


@app.command()
def review(
    event_id: Annotated[str, Argument(metavar="ID", help="As `ictal events list` shows it.")],
    verdict: Annotated[VerdictName, Argument(help="Suspected withdraws an earlier verdict.")],
    reviewer: Annotated[str, Option(metavar="NAME", help="Who decided.  [default: the credential]")] = "",
    note: Annotated[str, Option(metavar="TEXT", help="Why.")] = "",
    server: connection.Servers = connection.LOCAL_SERVER,
    token: connection.Token = None,
    tls: connection.UseTls = False,
    ca: connection.Authority = None,
    certificate: connection.Certificate = None,
    key: connection.Key = None,
    as_json: options.Json = False,
) -> None:
    """Confirm or dismiss an event."""
    with connection.connect(server, token, tls, ca, certificate, key) as client:
        event = client.review_event(event_id, _verdict(verdict), reviewer=reviewer, note=note)
    if as_json:
        console.say_json(event_json(event))
    else:
        console.say(f"{clock_time(event)}  {announcement(event)}")
        _say_reviews(event)


def _say_reviews(event: event_pb2.Event) -> None:
    """Only where the latest verdict is not the whole story."""
    if len(event.reviews) > 1:
        console.say(f"Reviews of {event.id}:")
        for line in reviews(event):
            console.say(f"  {line}")


def _filter(patient: str, bed: str, stream_id: str, kinds: list[str] | None) -> EventFilter:
    if unknown := set(kinds or ()) - set(KINDS):
        raise InputError(f"{min(unknown)!r} is not a kind of event. Use {', '.join(KINDS)}.")
    return EventFilter(
        patient_id=patient, bed=bed, stream_id=stream_id, kinds=[KINDS[k] for k in kinds or ()]
    )


def _verdict(name: str) -> Verdict.ValueType:
    return Verdict.Value(f"VERDICT_{name.upper()}")


def _instant(flag: str, text: str | None) -> Timestamp | None:
    if text is None:
        return None
    instant = Timestamp()
    try:
        instant.FromDatetime(datetime.fromisoformat(text).astimezone(UTC))
    except (ValueError, OverflowError):
        raise InputError(f"{flag} {text!r} is not a time. Write 2026-01-31 or 2026-01-31T20:00.") from None
    return instant


def _row(event: event_pb2.Event) -> tuple[str, ...]:
    length = lasted(event) if event.ended else "ongoing"
    place = (event.bed or "-", event.patient_id or "-")
    return clock_time(event), length, title(event), *place, details(event), event.id
