"""The list of analyses, and the `analyses` block of a config that it makes."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pydantic import create_model, model_validator

from .base import Analysis, SharedSettings
from .binned import Binned
from .by_frequency import ByFrequency
from .consistency import Consistency
from .correlations import Correlations
from .joint import Joint
from .leave_one_out import LeaveOneOut
from .significance import Significance

#: In the order in which they run.
ANALYSES: list[Analysis] = [
    Joint(),
    Correlations(),
    Consistency(),
    Significance(),
    ByFrequency(),
    Binned(),
    LeaveOneOut(),
]


class _Block(SharedSettings):
    @model_validator(mode="before")
    @classmethod
    def _from_names(cls, given: Any) -> Any:
        """`analyses: [consistency, {binned: 10}]` turns those on, and so does one name alone."""
        if not isinstance(given, str | list | tuple):
            return given
        block: dict[str, Any] = {}
        for item in [given] if isinstance(given, str) else given:
            block |= item if isinstance(item, dict) else {str(item): True}
        return block

    def asked(self) -> Iterator[tuple[Analysis, Any]]:
        """Each analysis that is turned on, with its setting."""
        return ((own, getattr(self, own.name)) for own in ANALYSES if getattr(self, own.name) is not False)


if TYPE_CHECKING:
    AnalysisSettings = _Block
else:
    AnalysisSettings = create_model(
        "AnalysisSettings", __base__=_Block, __module__=__name__, **{own.name: (own.setting, False) for own in ANALYSES}
    )
