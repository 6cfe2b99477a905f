"""The list of the report's sections."""

from collections.abc import Iterator
from typing import Any

from ...results.summary import Summary, answer_named
from .base import ReportSection
from .binned import BinnedSection
from .by_frequency import ByFrequencySection
from .consistency import ConsistencySection
from .correlations import CorrelationsSection
from .curves import CurvesSection
from .detection import DetectionSection
from .dropout import DropoutSection
from .false_alarm import FalseAlarmSection
from .joint import JointSection
from .leave_one_out import LeaveOneOutSection
from .pairs import PairsSection
from .significance import SignificanceSection

#: These come before the paper's estimators.
FIRST: list[ReportSection] = [
    JointSection(),
    DetectionSection(),
    FalseAlarmSection(),
    CorrelationsSection(),
    CurvesSection(),
    ConsistencySection(),
]
#: In the order in which they are shown.
SECTIONS: list[ReportSection] = [
    *FIRST,
    SignificanceSection(),
    ByFrequencySection(),
    BinnedSection(),
    LeaveOneOutSection(),
    DropoutSection(),
    PairsSection(),
]


def answered(summary: Summary) -> Iterator[tuple[ReportSection, Any]]:
    """The section of each analysis that the run had, with its answer."""
    for section in SECTIONS:
        if answer := answer_named(summary, section.analysis.name):
            yield section, answer
