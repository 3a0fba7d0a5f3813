"""Starts visits at a steady rate, whether or not the earlier ones have ended, up to a bound."""

import random
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from .client import TurnedAway
from .ledger import Ledger
from .visits import Visits

# More would only slow the clients down, on a machine that is short of time.
AT_ONCE = 24


def attend(ledger: Ledger, kind: str, visit: Callable[[], None]) -> None:
    start = time.time()
    try:
        visit()
    except TurnedAway:
        pass
    except Exception:
        ledger.wrong.append(f"{kind}, at {time.strftime('%T')}: {traceback.format_exc(-3)}")
    else:
        ledger.right.append((kind, start))


@contextmanager
def traffic(visits: Visits, rate: float) -> Iterator[None]:
    """On leaving it waits for the visits that are under way."""
    done, places = threading.Event(), threading.Semaphore(AT_ONCE)

    def start_visits() -> None:
        due, mix = time.monotonic(), visits.mix()
        while True:
            for kind, visit in random.sample(mix, len(mix)):
                due += random.expovariate(rate)
                if done.wait(due - time.monotonic()):
                    return
                if places.acquire(blocking=False):
                    pool.submit(attend, visits.ledger, kind, visit).add_done_callback(lambda _: places.release())
                else:
                    visits.ledger.skipped += 1

    with ThreadPoolExecutor(AT_ONCE + 1) as pool:
        starter = pool.submit(start_visits)
        try:
            yield
        finally:
            done.set()
            starter.result()
