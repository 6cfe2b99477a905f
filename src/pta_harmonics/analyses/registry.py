"""The list of analyses, and the `analyses` block of a config that it makes."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pydantic import ConfigDict, create_model, model_validator

from ..context import SharedSettings
from ..inputs.sections import as_block, is_section, or_a_list, switch_or
from .base import Analysis
from .binned import Binned
from .by_frequency import ByFrequency
from .consistency import Consistency
from .correlations.analysis import Correlations
from .curves.analysis import Curves
from .detection import Detection
from .dropout import Dropout
from .false_alarm.analysis import FalseAlarm
from .joint import Joint
from .leave_one_out import LeaveOneOut
from .pairs import Pairs
from .significance import Significance

#: In the order in which they run.
ANALYSES: list[Analysis] = [
    Joint(),
    Detection(),
    FalseAlarm(),
    Correlations(),
    Curves(),
    Consistency(),
    Significance(),
    ByFrequency(),
    Binned(),
    LeaveOneOut(),
    Dropout(),
    Pairs(),
]


class _Block(SharedSettings):
    model_config = ConfigDict(json_schema_extra=or_a_list)

    @model_validator(mode="before")
    @classmethod
    def _from_names(cls, given: Any) -> Any:
        """`analyses: [consistency, {binned: 10}]` turns those on, and so does one name alone."""
        return as_block(given) if isinstance(given, str | list | tuple) else given

    def asked(self) -> Iterator[tuple[Analysis, Any]]:
        """Each analysis that is turned on, with its setting."""
        for analysis in ANALYSES:
            if (setting := getattr(self, analysis.name)) is not False:
                yield analysis, analysis.setting() if setting is True and is_section(analysis.setting) else setting


if TYPE_CHECKING:
    AnalysisSettings = _Block
else:
    AnalysisSettings = create_model(
        "AnalysisSettings",
        __base__=_Block,
        __module__=__name__,
        **{analysis.name: (switch_or(analysis.setting), False) for analysis in ANALYSES},
    )
