"""The commands that fetch data, run a job and look at a workspace."""

from argparse import Namespace

from eegdem.api import running, sources, submitting, workspaces
from eegdem.cli import printing
from eegdem.cli.options import request_of, terminal_progress


def demo(options: Namespace) -> int:
    result = running.run_demo(options.out, terminal_progress())
    printing.print_summary(result.outputs)
    return int(not result.complete)


def download(options: Namespace) -> int:
    subjects = [name for given in options.subjects for name in given.split(",") if name]
    done = sources.fetch(
        options.folder, subjects, options.raw, options.norms, options.mirror, terminal_progress()
    )
    printing.say(f"{done.good} of {done.total} files are in {done.folder}.")
    return int(not done.complete)


def run(options: Namespace) -> int:
    request, progress = request_of(options), terminal_progress()
    result, planner = running.carry_out(request, progress, dry_run=options.dry_run)
    if options.dry_run:
        (progress.note if options.json else printing.say)("\n".join(running.preview(planner)))
    if options.json:
        printing.print_json({"features": result.features, "folds": result.folds})
    elif not options.dry_run:
        printing.print_summary(result.outputs)
    if options.dry_run or result.complete:
        return 0
    progress.note(f"Some work failed: see `eegdem status {options.out}`. A rerun retries it.")
    return 1


def submit(options: Namespace) -> int:
    request, arguments, progress = request_of(options), _run_arguments(options), terminal_progress()
    done = submitting.submit_request(request, arguments, progress, dry_run=options.dry_run)
    lines, queued = done.lines, {}
    if done.job_id:
        lines = [*lines, f"Submitted the driver as Slurm job {done.job_id}.", f"Log: {done.log}"]
        queued = {"job_id": done.job_id, "log": str(done.log)}
    (progress.note if options.json else printing.say)("\n".join(lines))
    if options.json:
        printing.print_json({"features": done.features, "folds": done.folds, **queued})
    return 0


def status(options: Namespace) -> int:
    jobs = workspaces.status(options.out)
    if options.json:
        printing.print_json({"jobs": [job.to_json() for job in jobs]})
    else:
        for job in jobs:
            printing.print_status(job)
    return int(any(job.is_damaged for job in jobs))


def report(options: Namespace) -> int:
    reports, errors = workspaces.write_reports(options.out, None, terminal_progress())
    for written in reports:
        printing.print_summary(written.outputs)
    workspaces.raise_together(errors)
    return 0


def _run_arguments(options: Namespace) -> list[str]:
    named = {name: getattr(options, name) for name in ("out", "external", "cluster", "workers")}
    return submitting.run_arguments(options.job, options.data, named, options.only, options.set)
