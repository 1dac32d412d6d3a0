"""The day's steps as tasks, and its plan as an artifact on its run's page."""

from prefect.client.schemas.actions import ArtifactCreate
from prefect.context import FlowRunContext

from ..data_contracts.secrets import describe
from ..reporting.run_note import run_note
from ..store.plans import Plan
from ..tasks import dispatch as dispatching
from ..tasks import report as reporting
from ..tasks import validate as validating
from ..tasks.ingest import sources as ingest
from ..tasks.optimize.day_ahead import optimize_for
from ..tasks.retrain import review, versions
from ..tasks.run import Run
from ..tasks.settle import days as settling
from ..tasks.verify import daily as verifying
from .policy import step

ingest_trends = step("ingest trends", ingest.ingest_trends, retry=True)
ingest_prices = step("ingest prices", ingest.ingest_prices, retry=True)
ingest_weather = step("ingest weather", ingest.ingest_weather, retry=True)
validate = step("validate", validating.validate, retry=True)
retrain = step("retrain", review.retrain_and_review)
promote = step("promote", versions.promote_candidate, retry=True)
verify = step("verify", verifying.verify, retry=True)
optimize = step("optimize", optimize_for)
dispatch = step("dispatch", dispatching.dispatch, retry=True)
fall_back = step("fall back", dispatching.fall_back, retry=True)
settle = step("settle", settling.settle, retry=True)
report = step("report", reporting.mirror)


def attach_plan(run: Run, plan: Plan) -> None:
    """Through the flow's own client, as a new one for each day costs more than the call. It never raises."""
    context = FlowRunContext.get()
    assert context and context.flow_run
    try:
        context.client.create_artifact(
            ArtifactCreate(
                key=f"{run.site.slug}-plan",
                type="markdown",
                description=f"{run.day}: {plan.schedule.status}",
                data=run_note(run.site, plan),
                flow_run_id=context.flow_run.id,
            )
        )
    except Exception as failure:
        run.context.tell(f"The plan is not shown in Prefect. {describe(failure)}")
