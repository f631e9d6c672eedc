"""How a run ended, in words for a log, a state and a message. It needs no Prefect."""

from dataclasses import dataclass

from undercount.core.notices import listed
from undercount.flows.steps.project import Project
from undercount.flows.steps.run import Outcome
from undercount.flows.steps.status import ledger_attention, overdue, release_attention
from undercount.publishing.release.ledger import DRAFT


@dataclass(frozen=True)
class Verdict:
    """
    attention  what needs a person in this release, the `overdue` years among it
    waiting    what the ledger waits for
    lacking    says which years have no estimate, if any
    """

    outcome: Outcome
    said: str
    is_draft: bool
    attention: list[str]
    overdue: list[str]
    waiting: list[str]
    lacking: list[str]

    @classmethod
    def of(cls, project: Project, outcome: Outcome) -> "Verdict":
        release, ledger, years = outcome.release, project.store.ledger(), outcome.without_estimate
        number, late = release.number, overdue(project.study, release)
        if release.manifest.trial:  # which no ledger holds
            return cls(outcome, "The trial is made", False, [], [], [], [])
        is_draft = ledger.states[number] == DRAFT
        # A published release's own warnings are told when it is made, and not every week after.
        own = list(release_attention(ledger, release)) if outcome.published or is_draft else []
        made = f"Release {number} is a draft" if is_draft else f"Published release {number}"
        return cls(
            outcome,
            made if outcome.published else f"Nothing has changed since release {number}",
            is_draft,
            [*own, *map(str, outcome.troubles), *late],
            late,
            list(ledger_attention(ledger)),
            [f"No estimator has an estimate for {listed(years)}."] if years else [],
        )

    @property
    def needs_a_person(self) -> bool:
        return bool(self.lacking or self.attention or self.waiting)

    @property
    def state(self) -> str:
        """The name that Prefect's page shows."""
        if self.lacking:
            return "No estimate"
        if self.is_draft:
            return "Draft, needs attention" if self.attention else "Draft"
        return "Needs attention" if self.attention or self.waiting else "Completed"
