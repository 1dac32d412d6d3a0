"""Where MLflow is, and a client for it. MLflow itself is imported only to connect."""

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from filelock import FileLock
from sqlalchemy import URL, Pool, create_engine, event

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run
    from mlflow.store.artifact.artifact_repo import ArtifactRepository

PATHS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def tracking_uri(workspace: Path) -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or _own_uri(workspace)


def _own_uri(workspace: Path) -> str:
    escaped = (workspace.absolute() / "mlflow.db").as_posix().replace("%", "%25").replace("?", "%3F")
    return f"sqlite:///{escaped}"


def is_server(uri: str) -> bool:
    return uri.startswith(("http:", "https:", "databricks"))


def connect(workspace: Path) -> "MlflowClient":
    # By default MLflow retries for minutes. The mirror would rather give up, and catch up with the next run.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "20")
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    from mlflow import MlflowClient

    uri = tracking_uri(workspace)
    if not event.contains(Pool, "connect", _skip_fsync):
        event.listen(Pool, "connect", _skip_fsync)
    with FileLock(workspace / "mlflow.lock"):  # two sites must not both set up the database
        if uri == _own_uri(workspace) and not (workspace / "mlflow.db").exists():
            _create(workspace)
        if uri == _own_uri(workspace):
            _relocate(workspace)
        return MlflowClient(uri, uri)


def experiment(client: "MlflowClient", workspace: Path, name: str) -> str:
    """The id of the experiment called `name`, which is made or restored if need be."""
    from mlflow.exceptions import MlflowException

    if found := client.get_experiment_by_name(name):
        if found.lifecycle_stage == "deleted":
            client.restore_experiment(found.experiment_id)
        return str(found.experiment_id)
    place = None if is_server(tracking_uri(workspace)) else (workspace.absolute() / "artifacts" / name).as_uri()
    try:
        return client.create_experiment(name, place)
    except MlflowException:
        if found := client.get_experiment_by_name(name):  # another site made it in the same moment
            return str(found.experiment_id)
        raise


def artifacts(client: "MlflowClient", run: "Run") -> "ArtifactRepository":
    """The client's own methods remember a run's place by its id, which a copy of the workspace shares."""
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    return get_artifact_repository(run.info.artifact_uri, client.tracking_uri)


def upload(client: "MlflowClient", run: "Run", folder: str, under: str | None = None) -> None:
    artifacts(client, run).log_artifacts(folder, under)  # type: ignore[no-untyped-call]


def pages(search: Callable[..., Any], **query: Any) -> Iterator[Any]:
    page = search(**query)
    yield from page
    while page.token:
        page = search(**query, page_token=page.token)
        yield from page


def _skip_fsync(connection: object, _: object) -> None:
    """MLflow commits twenty times for a day. In WAL mode a power cut then loses only what the next sync restores."""
    if isinstance(connection, sqlite3.Connection):
        is_mirror = Path(connection.execute("PRAGMA database_list").fetchone()[2]).name == "mlflow.db"
        if is_mirror and connection.execute("PRAGMA journal_mode").fetchone()[0] == "wal":
            connection.execute("PRAGMA synchronous = NORMAL")


def _create(workspace: Path) -> None:
    """Made under another name first, as MLflow can't open a database whose set-up was interrupted."""
    from mlflow.store.db.utils import _initialize_tables

    unfinished = workspace / "mlflow.new"
    for leftover in workspace.glob("mlflow.new*"):
        leftover.unlink()
    engine = create_engine(URL.create("sqlite", database=str(unfinished)))
    _initialize_tables(engine)  # type: ignore[no-untyped-call]
    engine.dispose()
    with closing(sqlite3.connect(unfinished)) as database:
        database.execute("PRAGMA journal_mode = WAL")  # so that the UI can read while a run writes
    unfinished.replace(workspace / "mlflow.db")


def _relocate(workspace: Path) -> None:
    """MLflow stores absolute paths. After a workspace is moved, copied or restored, point them at where it is now.

    Experiments whose artifacts are not in this workspace, as those of other sites, are left as they are. One
    that is no site's, which has a space in its name, belongs here if it has no artifacts anywhere.
    """
    with closing(sqlite3.connect(workspace / "mlflow.db", timeout=30)) as database, database:
        for name, old in database.execute("SELECT name, artifact_location FROM experiments").fetchall():
            here = workspace.absolute() / "artifacts" / name
            if not old or not old.startswith("file:") or old == here.as_uri():
                continue
            if here.is_dir() or (" " in name and not os.access(url2pathname(urlsplit(old).path), os.W_OK)):
                for table, column in PATHS:
                    database.execute(
                        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                        f"WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                        {"old": old, "new": here.as_uri()},
                    )
