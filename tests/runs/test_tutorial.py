import os
import re
import subprocess
import sys
from pathlib import Path

from support import ROOT


def test_every_command_of_the_tutorial_runs_and_prints_what_it_shows(tmp_path):
    page = (ROOT / "docs" / "tutorial.md").read_text()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    printed = ""
    for language, text in re.findall(r"```(\w+)\n(.*?)```", page, re.S):
        if language in ("sh", "python"):
            shell = ["bash", "-ec"] if language == "sh" else [sys.executable, "-c"]
            done = subprocess.run(
                [*shell, text],
                cwd=tmp_path,
                env=os.environ | {"PATH": path},
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, done.stderr
            printed = done.stdout
        elif language == "text":
            assert set(text.splitlines()) - {"…"} <= set(printed.splitlines())
    assert "y2" in (tmp_path / "rig" / "report.html").read_text()
