"""What the clients saw and when each fault was there. Times are the system's, as the audit trail's are."""

import math
import threading
from collections import Counter
from dataclasses import dataclass, field
from enum import Enum


class Sign(Enum):
    """The ways in which a fault may show. Anything else that is not the right answer is a wrong one."""

    UNAVAILABLE = "the broker's 503"
    NO_NODE = "no answer from a node"
    NO_REGISTER = "the register's attribute is missing"


@dataclass(frozen=True)
class Setback:
    sign: Sign
    what: str
    start: float
    end: float


@dataclass(frozen=True)
class Release:
    username: str
    service: str
    level: str
    attributes: frozenset[str]
    start: float
    end: float


@dataclass
class Outage:
    fault: str
    # `None` if the clients must not notice it.
    sign: Sign | None
    # The seconds after its end for which it may still show.
    grace: float
    start: float
    end: float = math.inf

    def explains(self, setback: Setback) -> bool:
        return setback.sign == self.sign and self.start <= setback.end and setback.start <= self.end + self.grace


@dataclass
class Ledger:
    """Many threads append to its lists."""

    # The kind and the start of each visit that ended as it should.
    right: list[tuple[str, float]] = field(default_factory=list)
    wrong: list[str] = field(default_factory=list)
    # Visits that were due while too many were under way.
    skipped: int = 0
    releases: list[Release] = field(default_factory=list)
    setbacks: list[Setback] = field(default_factory=list)
    outages: list[Outage] = field(default_factory=list)
    # Set whenever a request is about to leave.
    sending: threading.Event = field(default_factory=threading.Event)

    def kinds(self, since: float = 0) -> Counter[str]:
        return Counter(kind for kind, start in self.right if start >= since)

    def setbacks_of(self, outage: Outage) -> list[Setback]:
        return [setback for setback in self.setbacks if outage.explains(setback)]
