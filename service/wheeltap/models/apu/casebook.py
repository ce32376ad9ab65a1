"""A train's recent episodes, with what the operators made of them."""

from dataclasses import dataclass

from wheeltap.domain.alarms import Verdict
from wheeltap.domain.packing import State
from wheeltap.domain.times import Micros
from wheeltap.models.apu.layout import Layout
from wheeltap.models.apu.signatures import Signature
from wheeltap.models.apu.summaries import Points

_MOST_CASES, _MOST_JUDGED = 28, 12
_LONGEST_NOTE = 200


@dataclass(slots=True, eq=False)
class Case:
    started_at: Micros
    signature: Signature
    verdict: Verdict | None = None
    note: str = ""
    limit: tuple[int, float, float] | None = None
    """Set by confirmation: the monitor never accepts the leading feature at this level."""


class Casebook:
    """Oldest first. Cases with a verdict outlast those without."""

    def __init__(self, state: State | None = None) -> None:
        self.cases = [
            Case(
                case["started_at"],
                Signature.from_state(case["signature"]),
                case["verdict"] and Verdict(case["verdict"]),
                case["note"],
                case["limit"] and tuple(case["limit"]),
            )
            for case in (state["cases"] if state else ())
        ]

    def file(self, case: Case) -> None:
        self.cases.append(case)
        if len(self.cases) > _MOST_CASES:
            judged = [case for case in self.cases if case.verdict]
            unjudged = [case for case in self.cases if not case.verdict]
            self.cases.remove((judged if len(judged) > _MOST_JUDGED else unjudged)[0])

    def judge(
        self, layout: Layout, case: Case, verdict: Verdict, note: str, normal: tuple[Points, Points]
    ) -> None:
        """`normal` holds each feature's lowest and highest normal value."""
        case.verdict, case.note = verdict, note[:_LONGEST_NOTE]
        case.limit = case.signature.limit(*normal) if verdict is Verdict.CONFIRMED else None
        for other in self.cases:  # Of two opposite verdicts on one pattern, the later stands.
            if other.verdict not in (None, verdict) and other.signature.resembles(
                case.signature, layout
            ):
                other.verdict, other.limit = None, None

    def harmless(self) -> list[Signature]:
        return [case.signature for case in self.cases if case.verdict is Verdict.DISMISSED]

    def limits(self) -> list[tuple[int, float, float]]:
        return [case.limit for case in self.cases if case.limit]

    def precedent(self, layout: Layout, present: Case) -> Case | None:
        """The latest confirmed case that the present one resembles."""
        for case in reversed(self.cases):
            confirmed = case is not present and case.verdict is Verdict.CONFIRMED
            if confirmed and case.signature.resembles(present.signature, layout):
                return case
        return None

    def widen(self, width: int) -> None:
        for case in self.cases:
            case.signature = case.signature.widened(width)

    def to_state(self) -> State:
        return {
            "cases": [
                {
                    "started_at": case.started_at,
                    "signature": case.signature.to_state(),
                    "verdict": case.verdict and case.verdict.value,
                    "note": case.note,
                    "limit": case.limit and list(case.limit),
                }
                for case in self.cases
            ]
        }
