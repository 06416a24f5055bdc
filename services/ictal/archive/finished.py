"""Remember which recordings are finished, in a hidden file in the output folder."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from ictal.archive.plan import Task
from ictal.errors import InputError

FORMAT_VERSION = 1
_NAME = ".ictal-finished"


class FinishedList:
    """One JSON line for each finished recording. One that is damaged or of another version is ignored."""

    def __init__(self, folder: Path, settings: str) -> None:
        self._folder = folder
        self._settings = settings
        self._entries: dict[str, dict[str, Any]] = {}
        with suppress(OSError), (folder / _NAME).open("rb") as lines:
            for line in lines:
                with suppress(ValueError, LookupError, TypeError):
                    entry = json.loads(line)
                    if entry["format_version"] == FORMAT_VERSION:
                        self._entries[entry["output"]] = {key: entry[key] for key in ("from", "summary")}

    def fingerprint(self, task: Task) -> str:
        """Changes when the recording, the model or a setting does. Take it before reading the recording."""
        try:
            status = task.recording.stat()
        except OSError:
            return ""
        facts = (status.st_size, status.st_mtime_ns, len(task.outputs), self._settings)
        return hashlib.sha256(repr(facts).encode()).hexdigest()

    def summary_of(self, task: Task, fingerprint: str) -> dict[str, Any] | None:
        """The earlier result, if it still holds and its outputs are still there."""
        entry = self._entries.get(self._key(task))
        holds = entry and entry["from"] == fingerprint and all(path.is_file() for path in task.outputs)
        return entry["summary"] if entry and holds else None

    def wrote(self, task: Task) -> bool:
        return self._key(task) in self._entries

    def record(self, task: Task, fingerprint: str, summary: dict[str, Any]) -> None:
        entry = {"format_version": FORMAT_VERSION, "output": self._key(task), "from": fingerprint}
        try:
            with (self._folder / _NAME).open("a") as file:
                # The break comes first, in case the last run died in the middle of a line.
                file.write("\n" + json.dumps(entry | {"summary": summary | {"path": None}}))
        except OSError as error:
            raise InputError(
                f"{self._folder}: cannot write here ({error.strerror}). Choose another path."
            ) from error

    def _key(self, task: Task) -> str:
        return task.outputs[0].relative_to(self._folder).as_posix()
