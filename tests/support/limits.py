"""Standing on both sides of a limit."""

import time
from collections.abc import Callable
from typing import TypeVar

from .machine import wait_until

T = TypeVar("T")

KIB, MIB = 1 << 10, 1 << 20


def around(limit: int, attempt: Callable[[int], T]) -> tuple[T, T]:
    """What comes of an attempt at the limit, and of one just past it."""
    return attempt(limit), attempt(limit + 1)


def padded(text: str, size: int, before: str = "") -> str:
    """The text with spaces at its end, or before the last `before`, so that it has `size` bytes."""
    at = text.rindex(before)
    spaces = size - len(text.encode())
    assert spaces >= 0
    return text[:at] + " " * spaces + text[at:]


def nested(depth: int) -> str:
    return "<a>" * depth + "</a>" * depth


def attributes(count: int) -> str:
    return "<a" + "".join(f' a{number}=""' for number in range(count)) + "/>"


def namespaces(count: int) -> str:
    """Declared on two levels, since one element may not have so many attributes."""
    names = [f' xmlns:n{number}="urn:n"' for number in range(count)]
    return f"<a{''.join(names[::2])}><a{''.join(names[1::2])}/></a>"


def in_one_second(count: int, attempt: Callable[[], T]) -> list[T]:
    """What comes of so many attempts within one new second of the clock. A round that takes longer is repeated."""

    def one_round() -> list[T] | None:
        time.sleep(1 - time.time() % 1)
        second = int(time.time())
        results = [attempt() for _ in range(count)]
        return results if int(time.time()) == second else None

    return wait_until(one_round, f"{count} attempts fit in a second")
