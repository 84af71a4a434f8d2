"""Who holds which name, and for how long."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Generic, TypeVar

from medianmesh_core.errors import InputError
from medianmesh_core.net.addresses import Address
from medianmesh_core.wire.control import BEAT_SECONDS, LEASE_SECONDS, Beat, SourceBeat

B = TypeVar("B", Beat, SourceBeat)

# A holder that has missed three beats gives way to a restart of itself.
QUIET_SECONDS = 3.5 * BEAT_SECONDS


class Claim(Enum):
    RENEWED = auto()
    JOINED = auto()
    RESTARTED = auto()
    WAIT = auto()  # the holder may be dead; only time will tell
    DUPLICATE = auto()


@dataclass
class _Lease(Generic[B]):
    beat: B
    renewed: float
    challenged: tuple[str, float] | None = None  # by which incarnation, and since when


class Leases(Generic[B]):
    def __init__(self) -> None:
        self._leases: dict[str, _Lease[B]] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._leases)

    def __contains__(self, name: str) -> bool:
        return name in self._leases

    def __getitem__(self, name: str) -> B:
        return self._leases[name].beat

    def beats(self) -> dict[str, B]:
        return {name: lease.beat for name, lease in self._leases.items()}

    def holds(self, beat: B) -> bool:
        return beat.name in self and self[beat.name].contact == beat.contact

    def judge(self, beat: B, now: float) -> Claim:
        lease = self._leases.get(beat.name)
        if lease is None:
            return Claim.JOINED
        if self.holds(beat):
            return Claim.RENEWED
        # Two processes cannot listen at one address.
        same_place = lease.beat.contact.telemetry == beat.contact.telemetry
        if same_place or now - lease.renewed > QUIET_SECONDS:
            return Claim.RESTARTED
        if lease.challenged is None or lease.challenged[0] != beat.contact.incarnation:
            lease.challenged = beat.contact.incarnation, now
        return Claim.DUPLICATE if lease.renewed > lease.challenged[1] + BEAT_SECONDS else Claim.WAIT

    def renew(self, beat: B, now: float) -> None:
        if self.holds(beat):
            lease = self._leases[beat.name]
            lease.beat, lease.renewed = beat, now
        else:
            self._leases[beat.name] = _Lease(beat, now)

    def release(self, name: str) -> None:
        self._leases.pop(name, None)

    def silent(self, now: float, seconds: float = LEASE_SECONDS) -> list[str]:
        return sorted(name for name, lease in self._leases.items() if now - lease.renewed > seconds)

    def excuse(self, seconds: float) -> None:
        """The coordinator itself stood still for this long, which is no member's fault."""
        for lease in self._leases.values():
            lease.renewed += seconds


def check_addresses(beat: Beat | SourceBeat, others: list[Beat | SourceBeat]) -> None:
    """Every peer will dial these, so nonsense must stop here."""
    dialled = beat.outlets.values() if isinstance(beat, SourceBeat) else [beat.contact.address]
    own, *rest = (Address.parse(text) for text in (beat.contact.telemetry, *dialled))
    if any(address.wildcard or not address.port for address in (own, *rest)):
        raise InputError(
            f"{beat.name} advertises a wildcard or no port, to which nobody can connect"
        )
    for other in others:
        theirs = Address.parse(other.contact.telemetry)
        if other.name != beat.name and theirs.loopback != own.loopback:
            raise InputError(
                f"{beat.name} advertises {own.host} but {other.name} advertises {theirs.host}, and "
                "other hosts cannot reach a loopback address; give every role the coordinator's "
                "address on the network"
            )
