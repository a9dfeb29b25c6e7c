"""Say what a run would compute, and why."""

from collections import defaultdict

from eegdem.errors import listing
from eegdem.planning.estimate.duration import describe_costs
from eegdem.planning.model_trial import try_models
from eegdem.planning.plan import Plan
from eegdem.planning.request import Request
from eegdem.progress import Progress
from eegdem.settings.profile import Profile
from eegdem.store.manifest import find_manifest


def look_ahead(request: Request, progress: Progress, *, remember: bool = False) -> Plan:
    plan = request.plan(progress, remember=remember)
    plan.find_work(find_manifest(request.workspace, request.job.name))
    try_models(plan, to_be_saved=request.saves_model)
    return plan


def describe_work(plan: Plan, profile: Profile, *, always: bool = True) -> list[str]:
    """Unless `always`, a run that is sure to be brief goes without the cost of an estimate."""
    lines = []
    stages = {"features": plan.features, "folds": plan.folds, "analyses": plan.analyses}
    for name, stage in stages.items():
        lines.append(f"{name}: {len(stage.tasks)} of {stage.total} to compute")
        by_reason: dict[str, dict[str, int]] = defaultdict(dict)
        for (what, why), count in stage.reasons.items():
            by_reason[why][what] = count
        lines += [
            f"  {sum(counts.values())} × {why} ({listing(counts, 4)})"
            for why, counts in by_reason.items()
        ]
    if any(stage.tasks for stage in stages.values()):
        lines += describe_costs(plan, profile, always=always)
    return lines
