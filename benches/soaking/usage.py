"""What a node holds while it is idle."""

import re
import time
from dataclasses import dataclass
from pathlib import Path

from support.node import Node

# Seconds without traffic before a reading: spare threads end after 10, and the audit is filed and signed within 10.
REST = 25.0


@dataclass(frozen=True)
class Usage:
    process: int
    actors: int
    files: int
    threads: int
    # In MB. Unlike the resident memory, `own` leaves out the pages of the binary and its libraries.
    own: float
    resident: float


def at_rest(node: Node) -> Usage:
    """Each figure is the least of five readings, since background work and the proxy's checks come and go."""
    time.sleep(REST)
    readings = [_read(node) for _ in range(5)]
    actors, files, threads, own, resident = map(min, zip(*readings, strict=True))
    return Usage(node.daemon.process.pid, actors, files, threads, own * 1024 / 1e6, resident * 1024 / 1e6)


def _read(node: Node) -> tuple[int, ...]:
    actors = int(node.metric("sicas_actors_active"))
    time.sleep(0.3)
    process = Path(f"/proc/{node.daemon.process.pid}")
    status = dict(re.findall(r"(\w+):\s+(\d+)", (process / "status").read_text()))
    files = len(list((process / "fd").iterdir()))
    return actors, files, *(int(status[name]) for name in ("Threads", "RssAnon", "VmRSS"))
