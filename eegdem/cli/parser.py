"""The command line's grammar. It imports nothing heavy, so help is instant."""

import argparse
from pathlib import Path

import eegdem


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="eegdem",
        description=eegdem.__doc__,
        epilog="Exit status: 0 complete, 1 some work failed (the rest is kept), 2 bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"eegdem {eegdem.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, has_json: bool = False) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if has_json:
            subparser.add_argument("--json", action="store_true", help="print one JSON value")
        return subparser

    demo = command("demo", "run the thesis's job on a small simulated cohort")
    demo.add_argument(
        "--out", type=Path, default=Path("demo-out"), help="the folder to write into (demo-out)"
    )

    download = command("download", "fetch OpenNeuro ds004504, or the age norms")
    download.add_argument("folder", type=Path, metavar="DIR", help="where to put it")
    download.add_argument("--raw", action="store_true", help="fetch the raw recordings as well")
    download.add_argument(
        "--subjects", nargs="+", action="extend", default=[], metavar="N", help="only these"
    )
    download.add_argument("--norms", action="store_true", help="fetch the age norms instead")
    download.add_argument("--mirror", metavar="URL", help="another server that has the files")

    init = command("init", "write a job for a cohort", True)
    init.add_argument("data", type=Path, metavar="DATA", help="the cohort's folder")
    init.add_argument(
        "--to",
        type=Path,
        default=Path("study.yaml"),
        metavar="FILE",
        help="the job file to write (study.yaml)",
    )
    _add_overrides(init, "say what cannot be guessed, such as data.group_column=dx")

    inspect = command("inspect", "check a recording or a cohort, and list every problem", True)
    inspect.add_argument("path", type=Path, metavar="FILE_OR_DIR", help="what to check")
    inspect.add_argument("--job", default="thesis", help="whose needs to check (default: thesis)")
    inspect.add_argument(
        "--report", type=Path, metavar="FILE", help="write a page of each recording's quality"
    )
    _add_overrides(inspect)

    for name, purpose, cluster in (
        ("run", "compute what a job still lacks, and write its report", "local"),
        ("submit", "the same run, with the driver as a Slurm job", "slurm"),
    ):
        run = command(name, purpose, True)
        _add_job_arguments(run, cluster)
        run.add_argument(
            "--dry-run", action="store_true", help="say what would be computed, and why"
        )

    command("status", "show how far each job has come", True).add_argument(
        "out", type=Path, metavar="OUT", help="a workspace"
    )
    command("report", "write each job's report from the store").add_argument(
        "out", type=Path, metavar="OUT", help="a workspace"
    )

    clean = command("clean", "list, or delete, the stored results that no job uses", True)
    clean.add_argument("out", type=Path, metavar="OUT", help="a workspace")
    clean.add_argument("--yes", action="store_true", help="delete what is listed")

    export = command("export", "write a job's features and labels, without the recordings", True)
    export.add_argument("outputs", type=Path, metavar="OUT/JOB", help="a job's folder")
    export.add_argument("--to", type=Path, required=True, metavar="DIR", help="a new folder")

    train = command("train", "fit one cell to the whole cohort, and save the model")
    _add_job_arguments(train, "local")
    train.add_argument(
        "--model-dir", type=Path, required=True, metavar="MODEL", help="a new folder"
    )

    predict = command("predict", "score recordings with a built-in or a saved model", True)
    predict.add_argument(
        "model", type=Path, metavar="MODEL", help="ad-cn, or a folder that train wrote"
    )
    predict.add_argument(
        "recordings",
        type=Path,
        nargs="+",
        metavar="RECORDING",
        help="a recording, or a folder of them",
    )
    predict.add_argument("--interpolate", action="store_true", help="fill in unusable channels")
    predict.add_argument("--age", type=float, metavar="YEARS", help="the person's age")
    predict.add_argument(
        "--norms", type=Path, metavar="DIR", help="add z-scores against these age norms"
    )
    predict.add_argument("--report", type=Path, metavar="FILE", help="write a recording's page")
    predict.add_argument("--csv", type=Path, metavar="FILE", help="write a row for each recording")
    predict.add_argument(
        "--controls", type=Path, metavar="DIR", help="judge against these local healthy people"
    )
    _add_overrides(predict, "say how to read the files, such as data.sfreq=128")

    doctor = command("doctor", "try a site in a few minutes, before a sweep", True)
    doctor.add_argument("--cluster", default="local", metavar="PROFILE", help="a name or path")
    doctor.add_argument("--out", type=Path, required=True, help="the workspace that you will use")
    doctor.add_argument(
        "--backend",
        choices=["tensorflow", "jax", "torch"],
        help="the back end to try; by default, the first of these that is installed",
    )
    return parser


def _add_job_arguments(parser: argparse.ArgumentParser, cluster: str) -> None:
    parser.add_argument("job", metavar="JOB", help="a built-in name, such as thesis, or a path")
    parser.add_argument(
        "--data",
        action="append",
        required=True,
        metavar="[NAME=]DIR",
        help="a cohort; repeat it for several",
    )
    parser.add_argument("--out", type=Path, required=True, help="a workspace; jobs can share one")
    parser.add_argument("--external", type=Path, metavar="DIR", help="another cohort to test on")
    parser.add_argument(
        "--cluster", default=cluster, metavar="PROFILE", help=f"a name or path (default: {cluster})"
    )
    parser.add_argument(
        "--workers", type=int, metavar="N", help="most CPU workers; on Slurm, most in each pool"
    )
    parser.add_argument(
        "--only",
        type=_assignment,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="run only this task, input, model, protocol or value of a varied setting",
    )
    _add_overrides(parser)


def _add_overrides(
    parser: argparse.ArgumentParser, purpose: str = "override one setting, such as models.svm.C=1"
) -> None:
    parser.add_argument(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=purpose,
    )


def _assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise argparse.ArgumentTypeError(f"write {text!r} as KEY=VALUE")
    return key.strip(), value
