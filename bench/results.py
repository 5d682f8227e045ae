"""What the harness finds."""

from dataclasses import dataclass, field
from typing import Literal

Status = Literal["ok", "missing", "skipped", "wrong", "failed"]


@dataclass
class Score:
    name: str
    status: Status
    note: str = ""
    """The tuning that took part, or why none did."""
    error: float | None = None
    seconds: float | None = None
    """The median over the rounds, for one call."""
    figure: float | None = None
    """The same in the row's unit."""
    best: float | None = None
    spread: float | None = None
    """The interquartile range over the median."""
    aside: bool = False


@dataclass
class Result:
    name: str
    title: str
    unit: str
    target: float | None
    limit: float | None
    ours: Score
    peers: list[Score] = field(default_factory=list)
    rounds: int = 0

    @property
    def fastest_peer(self) -> Score | None:
        timed = [peer for peer in self.peers if peer.seconds and not peer.aside]
        return min(timed, key=lambda peer: peer.seconds or 0, default=None)

    @property
    def ratio(self) -> float | None:
        peer = self.fastest_peer
        if not (peer and peer.seconds and self.ours.seconds):
            return None
        return peer.seconds / self.ours.seconds

    @property
    def verdict(self) -> str:
        if self.limit and self.ours.figure:
            return "met" if self.ours.figure <= self.limit else "short"
        if not (self.target and self.ratio):
            return ""
        if self.ratio < self.target:
            return "short"
        is_complete = all(peer.status == "ok" or peer.aside for peer in self.peers)
        return "met" if is_complete else "met, peers absent"

    @property
    def has_errors(self) -> bool:
        return any(score.status in ("wrong", "failed") for score in (self.ours, *self.peers))
