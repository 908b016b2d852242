"""What became of a bug in one build."""

from dataclasses import dataclass
from enum import StrEnum
from signal import Signals

from .builds import Run


class Verdict(StrEnum):
    STOPPED = "stopped"
    # `3c-port check` reports an error.
    REFUSED = "refused"
    MISSED = "missed"
    # The bug could not be converted, placed or built. It counts as missed.
    UNMEASURED = "unmeasured"


@dataclass(frozen=True)
class Outcome:
    verdict: Verdict
    detail: str

    @property
    def is_stop(self) -> bool:
        return self.verdict in (Verdict.STOPPED, Verdict.REFUSED)


def judge(run: Run, signs: tuple[str, ...]) -> Outcome:
    """Only a line with one of the signs counts. A crash does not, and neither does the driver's own complaint."""
    for line in run.errors.splitlines():
        if any(sign in line for sign in signs):
            return Outcome(Verdict.STOPPED, line)
    return Outcome(Verdict.MISSED, Signals(-run.status).name if run.status < 0 else f"exit {run.status}")
