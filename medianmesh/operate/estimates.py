"""Reading a running network's estimates from Python."""

import os
import time
from collections import deque
from typing import Self

from medianmesh.operate.monitor import Monitor, fetch_config
from medianmesh.operate.selection import Row, Selection
from medianmesh_core.errors import InputError, RunError
from medianmesh_core.net.addresses import COORDINATOR
from medianmesh_core.net.node import Node
from medianmesh_core.net.place import Place

_POLL_SECONDS = 0.1
# The first agent to be heard need not be the best.
_FIRST_LOOK_SECONDS = 0.2


class Estimates:
    """The network's estimate of each sample, from its most trustworthy agent or from `agent`.

        with Estimates("10.0.0.1:7400", keys="keys") as estimates:
            for row in estimates:
                print(row.t, row.status, row.flagged, row.x)

    `states` names the entries of `x`. After `timeout` seconds with no coordinator, or with no new
    sample, it raises RunError. By default it waits.
    """

    def __init__(
        self,
        coordinator: str = COORDINATOR,
        *,
        agent: str | None = None,
        keys: str | os.PathLike[str] | None = None,
        operator: str = "operator",
        insecure: bool = False,
        timeout: float | None = None,
    ) -> None:
        self._node = Node(Place.parse(operator, coordinator, keys).check(insecure=insecure))
        try:
            plant = fetch_config(self._node, timeout)["plant"]
        except BaseException:
            self.close()
            raise
        self.states: tuple[str, ...] = tuple(plant["states"])
        self._monitor = Monitor(self._node, len(self.states))
        self._selection = Selection(plant["dt"], agent)
        self._unconfirmed, self._timeout = agent, timeout
        self._rows: deque[Row] = deque()
        self._first_heard: float | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Row:
        started = time.monotonic()
        while not self._rows:
            if self._node.stopping:
                raise StopIteration
            if self._timeout is not None and time.monotonic() - started > self._timeout:
                raise RunError(f"no estimate for {self._timeout:g} s; see `medianmesh status`")
            self._listen()
        return self._rows.popleft()

    def close(self) -> None:
        self._node.close()

    def _listen(self) -> None:
        reports = self._monitor.poll(_POLL_SECONDS).reports
        now = time.monotonic()
        for report in reports:
            self._selection.hear(report, now)
            self._first_heard = self._first_heard or now
        if self._first_heard and now - self._first_heard > _FIRST_LOOK_SECONDS:
            self._rows.extend(self._selection.rows(now))
        if self._unconfirmed and (directory := self._monitor.directory):
            known = [*directory.agents, *directory.missing]
            if self._unconfirmed not in known:
                raise InputError(
                    f"no agent is named {self._unconfirmed!r}; there are {', '.join(known)}"
                )
            self._unconfirmed = None
