"""Read the setting `database`."""

import re

from sqlalchemy import URL, exc, make_url

from ictal.errors import InputError

_FORMS = (
    "Write sqlite:///PATH or postgresql://USER:PASSWORD@HOST:PORT/NAME, with commas between several hosts."
)
_SEVERAL_HOSTS = re.compile(r"(postgres[\w+]*://(?:[^@]*@)?+)([^/?]*,[^/?]*)(.*)", re.DOTALL)
_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:\[\]]+))(?::([0-9]+))?")


def parse_url(text: str) -> URL:
    try:
        url = _with_hosts(*match.groups()) if (match := _SEVERAL_HOSTS.fullmatch(text)) else make_url(text)
    except (exc.ArgumentError, ValueError):
        raise InputError(f"the database is not given as a URL. {_FORMS}") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise InputError(f"events are kept in a SQLite file or in PostgreSQL. {_FORMS}")
    return url.set(drivername="sqlite")


def _with_hosts(before: str, hosts: str, after: str) -> URL:
    """SQLAlchemy reads libpq's `h1:5432,h2:5432` only as the parameters `host` and `port`."""
    names, ports = [], []
    for host in hosts.split(","):
        if not (match := _HOST.fullmatch(host)):
            raise ValueError
        names.append(match[1] or match[2])
        ports.append(match[3] or "5432")
    return make_url(before + after).update_query_dict({"host": ",".join(names), "port": ",".join(ports)})
