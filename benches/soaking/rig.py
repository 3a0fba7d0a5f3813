"""The deployment under the soak, and the four things that can be done to it."""

import errno
import random
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from support.balancer import Pair
from support.machine import PATIENCE, ROOT
from support.register import Json
from support.site import Site
from support.softhsm import Token
from support.stores import Cluster, Embedded

from .ledger import Ledger


class Rig(ExitStack):
    """The first node is the one that is watched. The last is the one that is killed."""

    def __init__(self, folder: Path, ledger: Ledger):
        super().__init__()
        self.folder, self.ledger, self.disk = folder, ledger, folder / "disk"
        self._register_answers = threading.Event()
        self._register_answers.set()

    def start(self, clustered: bool, megabytes: int) -> None:
        self.clustered = clustered
        self.disk.mkdir()
        subprocess.check_call(["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "soak", self.disk])
        self.callback(subprocess.check_call, ["umount", self.disk])

        deployment, self.token = Embedded(self.folder).isolated(), Token(self.folder / "softhsm")
        deployment.set(store={"path": str(self.disk / "data")})
        self.token.serve(deployment)
        if clustered:
            self._cluster().configure(deployment)
            deployment.run("migrate")

        self.site = site = self.enter_context((Pair if clustered else Site)(deployment))
        # A step has its default time again. Abandoned flows expire within the run, and sessions do not.
        lifetimes = {"flow": "2m", "session_idle": "7d", "session_absolute": "7d"}
        deployment.set(limits={"step_timeout": "15s"}, lifetimes=lifetimes)
        deployment.write("registers/crp.toml", site.register.config("address", "emso", timeout="10s"))
        answer = site.register.answer

        def answer_unless_hanging(query: Json) -> tuple[int, Json]:
            self._register_answers.wait(PATIENCE)
            return answer(query)

        site.register.answer = answer_unless_hanging  # type: ignore[method-assign]
        for node in site.nodes:
            (deployment.folder / f"node-{node.port}.log").symlink_to(self.disk / f"node-{node.port}.log")
        site.start()

    def _cluster(self) -> Cluster:
        script, folder = ROOT / "tests" / "cassandra", self.folder / "cassandra"
        self.callback(subprocess.check_call, [script, "stop", folder])
        nodes = subprocess.check_output([script, "start", folder], text=True)
        return self.enter_context(closing(Cluster(self.folder, nodes.strip().split(","))))

    @contextmanager
    def register_hangs(self) -> Iterator[None]:
        self._register_answers.clear()
        try:
            yield
        finally:
            self._register_answers.set()

    @contextmanager
    def disk_is_full(self) -> Iterator[None]:
        assert self.disk.is_mount()
        filler, block = self.disk / "filler", bytes(1 << 20)
        try:
            with filler.open("wb", buffering=0) as file:
                while True:
                    file.write(block)
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
        try:
            yield
        finally:
            filler.unlink()

    @contextmanager
    def node_is_dead(self) -> Iterator[None]:
        """It dies a few milliseconds after a request has left."""
        node = self.site.nodes[-1]
        self.ledger.sending.clear()
        self.ledger.sending.wait(PATIENCE)
        time.sleep(random.uniform(0, 0.005))
        assert node.stop(signal.SIGKILL) == -signal.SIGKILL, "the node had ended by itself"
        yield
        node.start()
