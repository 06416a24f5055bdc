"""Run the `ictal` command in a terminal, and keep what it shows."""

import os
import pty
import subprocess
import threading
import time
from contextlib import suppress

from support.server import COMMAND


class Terminal:
    def __init__(self, *arguments):
        ours, theirs = pty.openpty()
        environment = os.environ | {"TERM": "xterm", "COLUMNS": "250"}
        command = [*COMMAND, *map(str, arguments)]
        self.process = subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment)
        os.close(theirs)
        self._shown, self._read_to = bytearray(), 0
        threading.Thread(target=self._read, args=(ours,), daemon=True).start()

    @property
    def shown(self):
        return self._shown.decode(errors="replace")

    @property
    def unread(self):
        return self._shown[self._read_to :].decode(errors="replace")

    def expect(self, *texts):
        """Wait for each text in turn, after those that were expected before."""
        deadline = time.monotonic() + 60
        for text in map(str.encode, texts):
            while (found := self._shown.find(text, self._read_to)) < 0:
                assert time.monotonic() < deadline, f"{text} is not in {self.unread[-2000:]}"
                time.sleep(0.05)
            self._read_to = found + len(text)

    def _read(self, descriptor):
        with suppress(OSError), os.fdopen(descriptor, "rb", buffering=0) as terminal:
            while piece := terminal.read(65536):
                self._shown += piece

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
