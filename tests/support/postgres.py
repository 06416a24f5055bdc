"""A real PostgreSQL on loopback, in a folder of its own, and a real PgBouncer in front of it."""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import psutil
import psycopg

from support.programs import program
from support.server import free_port, wait_for

# PostgreSQL and PgBouncer refuse to run as root, so root runs them as `nobody`.
_USER = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
# The `user` of subprocess needs a real fork, in which gRPC's threads crash.
_AS_USER = (
    ["setpriv", f"--reuid={_USER.pw_uid}", f"--regid={_USER.pw_gid}", "--clear-groups"] if _USER else []
)


def _new_folder():
    # pytest's own folders are closed to other users.
    folder = Path(tempfile.mkdtemp(prefix="ictal-postgres-", dir="/tmp"))
    if _USER:
        os.chown(folder, _USER.pw_uid, _USER.pw_gid)
    return folder


class Postgres:
    """Use it as a context manager. Given a `primary`, it is that one's streaming standby."""

    def __init__(self, primary=None):
        self._primary, self._frozen = primary, []
        self.port = free_port()
        self._programs = Path(program("initdb")).resolve().parent
        self._numbers = count()

    def __enter__(self):
        self.folder = _new_folder()
        if self._primary:
            self._primary.back_up(self.folder / "data", "--write-recovery-conf")
        else:
            self._run(
                "initdb", "--username=ictal", "--auth=trust", "--no-sync", "--encoding=UTF8", "--locale=C"
            )
        with (self.folder / "data/postgresql.conf").open("a") as settings:
            settings.write(
                f"listen_addresses = '127.0.0.1'\nport = {self.port}\nunix_socket_directories = ''\n"
                "fsync = off\nshared_buffers = 32MB\n"
            )
        self.start()
        return self

    def __exit__(self, *_):
        self.thaw()
        self.stop("immediate")
        shutil.rmtree(self.folder)

    def start(self):
        self._run("pg_ctl", "start", "--wait", f"--log={self.folder / 'log'}")

    def stop(self, mode="fast"):
        if (self.folder / "data/postmaster.pid").exists():
            self._run("pg_ctl", "stop", "--wait", f"--mode={mode}")

    def restart(self):
        self.stop()
        self.start()

    def freeze(self):
        """Its processes stop, while the kernel still accepts connections and acknowledges data."""
        postmaster = psutil.Process(int((self.folder / "data/postmaster.pid").read_text().split()[0]))
        postmaster.send_signal(signal.SIGSTOP)
        self._frozen = [postmaster, *postmaster.children()]
        for process in self._frozen:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(signal.SIGSTOP)

    def thaw(self):
        while self._frozen:
            with suppress(psutil.NoSuchProcess):
                self._frozen.pop().send_signal(signal.SIGCONT)

    def promote(self):
        self._run("pg_ctl", "promote", "--wait")

    def wait_until_caught_up(self):
        (position,) = self._primary.execute("SELECT pg_current_wal_lsn()::text")
        wait_for(lambda: self.execute(f"SELECT pg_last_wal_replay_lsn() >= '{position}'")[0])

    def set_read_only(self, value):
        self.execute(f"ALTER SYSTEM SET default_transaction_read_only = {value}")
        self.execute("SELECT pg_reload_conf()")

    def back_up(self, target, *options):
        self._run("pg_basebackup", *self._address, f"--pgdata={target}", "--checkpoint=fast", "-N", *options)

    def restore(self, backup):
        self.stop("immediate")
        shutil.rmtree(self.folder / "data")
        backup.rename(self.folder / "data")
        self.start()

    def execute(self, statement, database="postgres"):
        """The first row, if there is one."""
        with psycopg.connect(self.url(database), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchone() if cursor.description else None

    def url(self, name):
        return f"postgresql://ictal@127.0.0.1:{self.port}/{name}"

    def new_database(self, encoding="UTF8"):
        """The URL of an empty database."""
        name = f"ictal_{next(self._numbers)}"
        self._run("createdb", *self._address, f"--encoding={encoding}", "--template=template0", name)
        return self.url(name)

    @property
    def _address(self):
        return "--host=127.0.0.1", f"--port={self.port}", "--username=ictal"

    def _run(self, name, *arguments):
        done = subprocess.run(
            [*_AS_USER, self._programs / name, *arguments],
            cwd=self.folder,
            env={"PGDATA": str(self.folder / "data"), "PATH": os.defpath},
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == 0, done.stdout + done.stderr


@contextmanager
def pgbouncer(postgres):
    """In transaction mode, with fewer sessions than a replica has connections. Yields its port."""
    command, port = program("pgbouncer"), free_port()
    settings = postgres.folder / f"pgbouncer-{port}.ini"
    settings.write_text(
        f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=ictal\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
        "pool_mode = transaction\ndefault_pool_size = 2\nserver_round_robin = 1\n"
    )

    def is_listening():
        with socket.socket() as probe:
            return not probe.connect_ex(("127.0.0.1", port))

    with subprocess.Popen([*_AS_USER, command, "--quiet", settings]) as process:
        try:
            wait_for(is_listening)
            yield port
        finally:
            process.kill()
