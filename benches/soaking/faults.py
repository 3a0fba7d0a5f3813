"""When each fault comes and goes."""

import itertools
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from .ledger import Outage, Sign
from .rig import Rig

# The faults of an episode begin one after another, and end in the same order.
Episode = Sequence[str]

ALONE: list[Episode] = [["token"], ["register"], ["disk"]]
TOGETHER: list[Episode] = [
    ["disk", "token"],
    ["register", "disk"],
    ["token", "register"],
    ["disk", "register", "token"],
]
KILLS: list[Episode] = [["kill"], ["disk", "kill"], ["register", "kill"], ["token", "kill"]]

# Seconds. A register's breaker lets a query through every 5.
GRACE = {"token": 3.0, "disk": 3.0, "kill": 3.0, "register": 10.0}
# SQLite first uses up the space that its log already has.
FELT_WITHIN = 120.0


class Faults:
    def __init__(self, rig: Rig, hold: float):
        self.rig, self.ledger, self.hold = rig, rig.ledger, hold

    def run(self, episodes: Sequence[Episode], at_least: int, until: float) -> None:
        """Goes round the episodes, with a calm after each."""
        for count, episode in enumerate(itertools.cycle(episodes)):
            calm = max(GRACE[fault] for fault in episode) + self.hold
            if count >= at_least and time.time() + len(episode) * self.hold + calm > until:
                return
            print(time.strftime("%T"), " + ".join(episode), flush=True)
            self._episode(episode)
            time.sleep(calm)

    def _episode(self, episode: Episode) -> None:
        with ExitStack() as whole:
            stacks = [whole.enter_context(ExitStack()) for _ in episode]
            for fault, stack in zip(episode, stacks, strict=True):
                outage = stack.enter_context(self._outage(fault))
                if fault == episode[0] and outage.sign and not (fault == "kill" and self.rig.clustered):
                    self._await_setback(outage)
                time.sleep(self.hold / 2)
            for stack in stacks:
                time.sleep(self.hold / 2)
                stack.close()

    def _await_setback(self, outage: Outage) -> None:
        while not self.ledger.setbacks_of(outage):
            assert time.time() < outage.start + FELT_WITHIN, f"nobody has noticed the fault `{outage.fault}`"
            time.sleep(0.2)

    @contextmanager
    def _outage(self, fault: str) -> Iterator[Outage]:
        rig = self.rig
        cause, sign = {
            "token": (rig.token.away, Sign.UNAVAILABLE),
            "register": (rig.register_hangs, Sign.NO_REGISTER),
            # On the cluster it holds only the nodes' logs.
            "disk": (rig.disk_is_full, None if rig.clustered else Sign.UNAVAILABLE),
            "kill": (rig.node_is_dead, Sign.NO_NODE),
        }[fault]
        self.ledger.outages.append(outage := Outage(fault, sign, GRACE[fault], time.time()))
        with cause():
            if fault == "kill" and rig.clustered:
                # The other node must carry on while this one is dead.
                outage.end = time.time()
            yield outage
        outage.end = min(outage.end, time.time())
