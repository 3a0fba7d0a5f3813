"""Runs mixed traffic through faults, prints a table, and exits with 1 if a claim fails. See docs/soak.md."""

import argparse
import os
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from support.logout import Listener
from support.machine import ROOT

from . import claims
from .claims import Claim
from .faults import ALONE, KILLS, TOGETHER, Faults
from .ledger import Ledger, Release
from .rig import Rig
from .services import Services
from .traffic import AT_ONCE, attend, traffic
from .usage import at_rest
from .visits import LEVELS, Visits


def soak(rig: Rig, minutes: float, rate: float) -> list[Claim]:
    ledger, site, seconds = rig.ledger, rig.site, minutes * 60
    visits = Visits(site, ledger, Services(site, ledger, rig.enter_context(Listener()).url))
    # Every visit must find a member who is free.
    for method in [*LEVELS] * AT_ONCE:
        visits.register(method)
    faults = Faults(rig, hold=min(max(minutes, 3), 16))
    # Long enough for every kind of visit to come.
    whole_mix = 3 * len(visits.mix()) / rate

    # A lone node is killed first, so that its last process lives through the other faults.
    start = time.time()
    with traffic(visits, rate):
        if not rig.clustered:
            faults.run(KILLS, at_least=1, until=start + seconds / 5)
        time.sleep(max(seconds / 30, whole_mix))
    left = seconds - (time.time() - start)
    idle = at_rest(site.node)

    end = time.time() + left
    with traffic(visits, rate):
        episodes = [*ALONE, *KILLS[:1], *TOGETHER, *KILLS[1:]] if rig.clustered else [*ALONE, *TOGETHER]
        faults.run(episodes, at_least=len(ALONE) + 1, until=end - whole_mix)
        time.sleep(max(end - time.time(), whole_mix))
    print(f"\n{(seconds + time.time() - end) / 60:.1f} minutes of traffic")
    after = at_rest(site.node)

    roll = call_the_roll(visits)
    defects = sum(node.metric("sicas_actor_failures_total") + node.log().count("panicked") for node in site.nodes)
    return [
        claims.answers(ledger),
        claims.audit(ledger, site.deployment, roll),
        claims.trail(site.deployment),
        claims.recovery(ledger, idle, after, int(defects)),
        *claims.resources(idle, after),
    ]


def call_the_roll(visits: Visits) -> list[Release]:
    """Everybody who began to register ends up a member, and every member still has their session."""
    ledger = visits.ledger
    for _ in range(len(visits.unfinished)):
        attend(ledger, "registration", visits.register)
    earlier = len(ledger.releases)
    for member in visits.members:
        attend(ledger, "roll call", partial(visits.sign_on_as, member, "cas", "open"))
    return ledger.releases[earlier:]


def report(ledger: Ledger, judged: list[Claim]) -> None:
    print("; ".join(f"{kind}: {count:,}" for kind, count in sorted(ledger.kinds().items())))
    print(f"{ledger.skipped:,} visits were not begun, since {AT_ONCE} were under way\n")
    print(*claims.faults(ledger), sep="\n", end="\n\n")
    for claim in judged:
        print(f"{'FAILS' if claim.breaches else 'holds':7}{claim.name:36}{claim.measured}")
    for claim in judged:
        for breach in claim.breaches[:5]:
            print(f"\n{claim.name}: {breach}", file=sys.stderr)


def keep(rig: Rig, judged: list[Claim]) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="sicas-soak-failed-"))
    lines = [*map(str, rig.ledger.outages), *(breach for claim in judged for breach in claim.breaches)]
    (folder / "breaches.txt").write_text("\n".join(lines))
    (folder / "audit.jsonl").write_text(rig.site.deployment.run("audit", "export", check=False).stdout)
    for number, node in enumerate(rig.site.nodes, 1):
        (folder / f"node-{number}.log").write_text(node.log())
    return folder


def main() -> int:
    parser = argparse.ArgumentParser(prog="benches/soak", description=__doc__)
    parser.add_argument(
        "--minutes", type=float, default=30, help="of traffic, or as long as one of each fault takes; default: 30"
    )
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/sicas", help="default: the release build")
    parser.add_argument("--store", choices=["embedded", "cluster"], default="embedded", help="default: embedded")
    parser.add_argument("--rate", type=float, default=8, help="visits a second; default: 8")
    arguments = parser.parse_args()
    if arguments.minutes <= 0 or arguments.rate <= 0:
        parser.error("--minutes and --rate must be above 0")
    if not arguments.binary.is_file():
        parser.error(f"{arguments.binary} is not there: run `cargo build --release`, or give --binary")
    os.environ["SICAS_TEST_BINARY"] = str(arguments.binary.resolve())

    ledger = Ledger()
    with tempfile.TemporaryDirectory(prefix="sicas-soak-") as folder, Rig(Path(folder), ledger) as rig:
        # SQLite's log, and 8 kB for each visit.
        rig.start(arguments.store == "cluster", megabytes=64 + int(arguments.minutes * 60 * arguments.rate * 0.008))
        judged = soak(rig, arguments.minutes, arguments.rate)
        report(ledger, judged)
        if failed := any(claim.breaches for claim in judged):
            print(f"\nThe breaches, the nodes' logs and the audit trail are in {keep(rig, judged)}", file=sys.stderr)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
