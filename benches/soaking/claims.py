"""The soak's claims, each judged from what was recorded."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from support.node import Deployment

from .ledger import Ledger, Release
from .usage import Usage

# In MB. An allocator keeps some of what a peak took.
MEMORY_SLACK = 4


@dataclass
class Claim:
    name: str
    measured: str
    # What speaks against it.
    breaches: list[str]


def answers(ledger: Ledger) -> Claim:
    return Claim("No wrong answer", f"{len(ledger.right):,} visits right, {len(ledger.wrong)} wrong", ledger.wrong)


def audit(ledger: Ledger, deployment: Deployment, roll: list[Release]) -> Claim:
    """The trail names nobody, but the releases of `roll` came last and one at a time, so they tell who is who."""
    entries = [entry for entry in deployment.json("audit", "export") if "released" in entry["event"]]
    entries.sort(key=lambda entry: entry["at"])
    accounts = {release.username: entry["account"] for release, entry in zip(roll[::-1], entries[::-1], strict=False)}
    unmatched = defaultdict(list)
    for entry in entries:
        unmatched[entry["account"], entry["service"]].append(entry)
    missing = []
    for release in ledger.releases:
        candidates = unmatched[accounts.get(release.username), release.service]
        if entry := next((entry for entry in candidates if _records(entry, release)), None):
            candidates.remove(entry)
        else:
            missing.append(str(release))
    measured = f"{len(ledger.releases):,} seen, {len(missing)} without an entry; {len(entries):,} entries"
    return Claim("No release without its audit entry", measured, missing)


def _records(entry: dict[str, Any], release: Release) -> bool:
    event = entry["event"]["released"]
    said = event["level"], {name for name, *_ in event.get("attributes", [])}
    in_time = math.floor(release.start * 1000) <= entry["at"] <= release.end * 1000
    return in_time and said == (release.level, release.attributes)


def trail(deployment: Deployment) -> Claim:
    result = deployment.run("audit", "verify", check=False)
    breaches = [result.stdout + result.stderr] if result.returncode else []
    return Claim("`audit verify` passes", f"exit status {result.returncode}", breaches)


def recovery(ledger: Ledger, idle: Usage, after: Usage, defects: int) -> Claim:
    stray = [it for it in ledger.setbacks if not any(outage.explains(it) for outage in ledger.outages)]
    calm = max(outage.end + outage.grace for outage in ledger.outages)
    breaches = [f"outside a fault: {setback}" for setback in stray]
    breaches += [f"no {kind} after the last fault" for kind in ledger.kinds().keys() - ledger.kinds(calm).keys()]
    breaches += ["the node was restarted"] if idle.process != after.process else []
    breaches += [f"{defects} actors failed or threads panicked"] if defects else []
    measured = f"{len(ledger.setbacks):,} requests turned away, {len(stray)} outside a fault"
    return Claim("Recovery without a restart", measured, breaches)


def resources(idle: Usage, after: Usage) -> list[Claim]:
    def back(name: str, excess: float, measured: str) -> Claim:
        return Claim(f"{name} back at idle", measured, [measured] if excess > 0 else [])

    memory = f"{idle.own:.1f} MB idle, {after.own:.1f} after; resident {idle.resident:.1f} and {after.resident:.1f}"
    return [
        back("Actors", after.actors - idle.actors, f"{idle.actors} idle, {after.actors} after"),
        back("File handles", after.files - idle.files, f"{idle.files} idle, {after.files} after"),
        back("Threads", after.threads - idle.threads, f"{idle.threads} idle, {after.threads} after"),
        back("Memory", after.own - idle.own - MEMORY_SLACK, memory),
    ]


def faults(ledger: Ledger) -> list[str]:
    """How often and how long each was there, and how soon it stopped showing."""
    lines = []
    for fault, times in Counter(outage.fault for outage in ledger.outages).items():
        outages = [outage for outage in ledger.outages if outage.fault == fault]
        # One that falls within a further fault of the same sign is that one's.
        lags = [
            setback.start - outage.end
            for outage in outages
            for setback in ledger.setbacks_of(outage)
            if not any(other.explains(setback) and other.end > outage.end for other in ledger.outages)
        ]
        shown = sum(len(ledger.setbacks_of(outage)) for outage in outages)
        lines.append(
            f"{fault:9}{times:3} times, {shown:6,} turned away, the last {max([0, *lags]):.1f} s after its end"
        )
    return lines
