"""Precool as a user gets it: installed outside the checkout. Its dependencies are borrowed from this environment."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import sysconfig
import tomllib
import venv
from contextlib import closing
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def run(*command, cwd, env=None):
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository that holds the working tree as it is now."""
    if not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    copy = tmp_path_factory.mktemp("source")
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    run("git", "init", "-q", cwd=copy)
    run("git", "add", ".", cwd=copy)
    identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"
    run("git", *identity, "commit", "-qm", "All", cwd=copy)
    return copy


def install(requirement, source, folder):
    """The installed command, after checking that every module and page of every source folder was installed."""
    venv.create(folder / "venv", symlinks=True)
    packages = next((folder / "venv").glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed", "--no-compile"
    run(folder / "venv/bin/python", "-m", "pip", "install", *options, requirement, cwd=folder)
    layers = tomllib.loads((source / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]["layers"]
    files = run("git", "ls-files", *(layer.removeprefix("precool.") for layer in layers), cwd=source).splitlines()
    assert [
        name for name in files if name.endswith((".py", ".html")) and not (packages / "precool" / name).exists()
    ] == []
    return folder / "venv/bin/precool"


def test_demo_runs_from_a_wheel_with_no_server_and_writes_nothing_to_the_home_folder(source, tmp_path):
    run(sys.executable, "-P", "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source, cwd=tmp_path)
    precool = install(next(tmp_path.glob("*.whl")), source, tmp_path)
    (tmp_path / "home").mkdir()
    env = {
        name: value for name, value in os.environ.items() if not name.startswith(("PREFECT", "MLFLOW", "MPL", "XDG"))
    }
    demo = json.loads(
        run(precool, "demo", "--days", "1", "--json", cwd=tmp_path, env=env | {"HOME": str(tmp_path / "home")})
    )
    assert [day["status"] for day in demo["days"]] == ["optimized"]
    assert Path(demo["report"]).is_file()
    assert list((tmp_path / "home").iterdir()) == []
    with closing(sqlite3.connect(tmp_path / "precool-demo/.precool/prefect/prefect.db")) as prefect:
        states = prefect.execute("SELECT state_type, count(*) FROM task_run GROUP BY 1").fetchall()
    assert states == [("COMPLETED", 14)]  # the day's eleven, the day itself, and the closing settle and report


def test_it_runs_from_a_local_git_url(source, tmp_path):
    from precool.engine.demo import FIRST_DAY, TIMEZONE, set_up
    from precool.engine.scenario import Period

    precool = install(f"git+{source.as_uri()}", source, tmp_path)
    set_up(tmp_path, Period(FIRST_DAY, 1), TIMEZONE, None)
    files = "--prices", "generated-prices.csv", "--weather", "typical-weather.csv", "--timezone", TIMEZONE
    options = "--from", str(FIRST_DAY), "--days", "1", "--strategy", "fixed", "--json"
    assert json.loads(run(precool, "simulate", *files, *options, cwd=tmp_path))["strategies"]["fixed"]["cost"] > 0


def test_help_imports_none_of_the_heavy_stack(tmp_path):
    loaded = run(sys.executable, "-c", "import sys, precool.cli.main; print(*sys.modules)", cwd=tmp_path).split()
    assert not {"numpy", "pandas", "pydantic", "torch", "prefect", "mlflow"} & set(loaded)
