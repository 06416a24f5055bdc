"""Drop the packets between chosen parties, in a network namespace that has nothing but loopback."""

import os
import socket
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import psutil

from support.programs import program

# Each party reaches the servers on 127.0.0.1 through an alias of its own, by which its packets are known.
# They are dropped on arrival, in both directions, so a sender gets no error.
_RULES = """
table ip soak {
    chain aliases {
        type nat hook output priority -100
        ip daddr 127.1.0.0/16 dnat to 127.0.0.1
    }
    set aliases_cut { type ipv4_addr; }
    set ports_cut { type inet_service; }
    chain partitions {
        type filter hook input priority 0
        ct original ip daddr @aliases_cut drop
        tcp dport @ports_cut drop
        tcp sport @ports_cut drop
    }
}
"""
_GROUPS = ("bed", "watcher", "replica")


def alias(group: str, number: int) -> str:
    return f"127.1.{_GROUPS.index(group)}.{number + 1}"


def through(host: str, address: str) -> str:
    return f"{host}:{address.rpartition(':')[2]}"


class Network:
    def __init__(self) -> None:
        interfaces = [name for _, name in socket.if_nameindex()]
        if os.getpid() != 1 or interfaces != ["lo"] or psutil.net_if_stats()["lo"].isup:
            raise SystemExit("This is not a new network namespace, so its rules are left alone.")
        subprocess.run([program("ip"), "link", "set", "lo", "up"], check=True)
        _nft(_RULES)

    @contextmanager
    def cut(self, aliases: Sequence[str]) -> Iterator[None]:
        elements = f"element ip soak aliases_cut {{ {', '.join(aliases)} }}"
        _nft(f"add {elements}")
        try:
            yield
        finally:
            _nft(f"delete {elements}")

    def cut_for_good(self, port: int) -> None:
        _nft(f"add element ip soak ports_cut {{ {port} }}")


def _nft(commands: str) -> None:
    subprocess.run([program("nft"), "--file", "-"], input=commands, text=True, check=True, timeout=30)
