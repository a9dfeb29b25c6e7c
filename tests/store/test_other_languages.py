"""The way to R and MATLAB, as docs/store.md gives it."""

import re
import shutil
import subprocess

import pytest

import eegdem
from tests.guards.harness import run
from tests.support import ROOT

pytestmark = pytest.mark.slow


def documented(language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs/store.md").read_text(), re.S)[1]


@pytest.mark.parametrize(
    "command, language, before, after",
    [
        (["Rscript", "-e"], "r", "", "cat(pearson[1, 2, 2, 3, 4], group)"),
        (
            ["octave-cli", "--eval"],
            "matlab",
            "pkg load netcdf\n",
            "printf('%.8f %s', pearson(1, 2, 2, 3, 4), strjoin(group', ' '))",
        ),
    ],
)
def test_another_language_reads_the_features(lab, command, language, before, after):
    if not shutil.which(command[0]):
        pytest.skip("needs: apt-get install r-cran-ncdf4 octave-netcdf")
    run("job.yaml", "data", "out", overrides={"name": "thesis"})
    exec(documented("python"), scope := {"eegdem": eegdem})
    script = before + documented(language) + after
    printed = subprocess.run([*command, script], capture_output=True, text=True, check=True)
    value, *groups = printed.stdout.split()
    assert float(value) == pytest.approx(float(scope["features"].pearson[3, 2, 1, 1, 0]), abs=1e-6)
    assert groups == ["FTD", "AD"] * 3
