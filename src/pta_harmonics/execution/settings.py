"""The `compute` block of a config."""

from typing import Self

from pydantic import PositiveFloat, PositiveInt, model_validator

from ..inputs.sections import Section


class ComputeSettings(Section):
    workers: PositiveInt | None = None
    scheduler: str | None = None
    worker_timeout: PositiveFloat = 600

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        self._one_of("workers", "scheduler", required=False)
        return self
