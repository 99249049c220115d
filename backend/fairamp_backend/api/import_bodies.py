"""What the routes for imports answer."""

from pydantic import BaseModel, Field

from fairamp_backend.api.event_bodies import EventPreview
from fairamp_backend.api.fields import View
from fairamp_backend.service.imports import SHOWN, Stage, Summary

Cells = dict[str, str | float | None]


class RowChange(View):
    row: int
    subject: str
    before: Cells | None = Field(description="Null for something new.")
    after: Cells


class RowWarning(View):
    """What a row does that its cells do not show plainly."""

    row: int
    subject: str
    ends_life_support: bool
    warning: str


class RowError(View):
    row: int | None = Field(description="Null for a fault of the network as a whole, such as a cycle.")
    message: str


class ImportResult(BaseModel):
    applied: bool
    rows: int
    added: int
    changed: int
    changes: list[RowChange] = Field(
        description=f"The first {SHOWN}: those that end life support, other changed ones, new ones."
    )
    life_support_ended: int = Field(description="How many customers lose their protection.")
    limits_changed: int = Field(description="How many of the present nodes get other standing limits.")
    effect: EventPreview | None = Field(
        description="In a preview with no errors: what those limits would do now, if a worker answers."
    )
    warnings: list[RowWarning] = Field(description=f"The first {SHOWN}, those that end life support first.")
    error_count: int
    errors: list[RowError] = Field(description=f"The first {SHOWN}.")

    @classmethod
    def of(cls, summary: Summary, applied: bool, limits_changed: int = 0) -> "ImportResult":
        table = summary.table
        errors = [RowError.model_validate(problem) for problem in table.problems[:SHOWN]]
        if summary.fault is not None:
            errors.append(RowError(row=None, message=summary.fault))
        return cls(
            applied=applied,
            rows=len(table),
            added=summary.added,
            changed=summary.changed,
            changes=[RowChange.model_validate(difference) for difference in summary.shown],
            life_support_ended=summary.life_support_ended,
            limits_changed=limits_changed,
            effect=None,
            warnings=[RowWarning.model_validate(each) for each in summary.shown if each.warning is not None],
            error_count=table.problem_count + (summary.fault is not None),
            errors=errors,
        )


class ImportProgress(View):
    file_name: str
    by: str
    stage: Stage
    rows: int = Field(description="0 while the file is being read.")
    rows_done: int = Field(description="In this stage.")
