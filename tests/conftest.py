import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def shared():
    """The folder of real data beside the repository."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the real data in ../shared/data, which can't be redistributed")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _own_state(tmp_path_factory):
    """No test reaches the developer's servers, workspace or home folder."""
    from precool.flows.orchestration import keep_state_in

    for name in ("PRECOOL_HOME", "PREFECT_HOME", "PREFECT_API_URL", "PREFECT_API_KEY", "MLFLOW_TRACKING_URI"):
        os.environ.pop(name, None)
    keep_state_in(tmp_path_factory.mktemp("state"))


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory):
    """The address of a real Prefect server's API. Commands use it in place of starting their own."""
    from precool.flows.orchestration import local_server, send_what_is_queued

    with local_server(tmp_path_factory.mktemp("prefect")) as address, pytest.MonkeyPatch.context() as patch:
        url = address()
        patch.setenv("PREFECT_API_URL", url)
        yield url
        send_what_is_queued()


@pytest.fixture(scope="session")
def with_mlflow(tmp_path_factory):
    """Give a folder's workspace an empty MLflow database, which takes seconds to make anew."""
    from precool.store.tracking import connect

    empty = tmp_path_factory.mktemp("mlflow")
    connect(empty)

    def give(folder):
        (folder / ".precool").mkdir(parents=True)
        shutil.copy(empty / "mlflow.db", folder / ".precool")
        return folder

    return give


@dataclass(frozen=True)
class Finished:
    code: int
    stdout: str
    stderr: str

    @property
    def json(self):
        return json.loads(self.stdout)


@pytest.fixture
def precool(capfd):
    """Run the command in this process, which saves importing the stack again: precool("run", site, "--json")."""
    from precool.cli.main import main

    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Finished(stop.value.code, *capfd.readouterr())

    return run
