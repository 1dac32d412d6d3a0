"""A new building: its uploaded files, its site file, and their assessment. All is kept in a folder of its own."""

import json
import re
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from slugify import slugify

from ..connectors.atomic import write_atomically
from ..data_contracts.actions import NotNowError
from ..data_contracts.errors import BadInputError
from ..data_contracts.plain import as_json
from ..data_contracts.secrets import describe
from ..data_contracts.site_file.load import describe_site, workspace_of
from ..data_contracts.site_file.site import LONGEST_SLUG, check_timezone

if TYPE_CHECKING:
    from ..connectors.files.drafting.confirmed import Confirmed
    from ..connectors.files.drafting.draft import Draft

SOURCES = "trends", "prices", "weather"
UPLOADED, ASSESSED, PLOT = "uploaded.json", "assessment.json", "assessment.png"


@dataclass
class Working:
    doing: str = "Reading and checking the trends"
    done: int = 0
    total: int | None = None

    @contextmanager
    def __call__(self, doing: str, total: int) -> Iterator[Callable[[], None]]:
        self.doing, self.done, self.total = doing, 0, total
        yield lambda: setattr(self, "done", self.done + 1)
        self.doing, self.total = "Estimating what might be saved", None


class Newcomer:
    def __init__(self, folder: Path) -> None:
        self.folder, self.path = folder, folder / "site.toml"
        uploaded = json.loads((folder / UPLOADED).read_text("utf-8"))
        self.name, self.timezone, self._files = uploaded["name"], uploaded["timezone"], uploaded["files"]

    @property
    def assessment(self) -> dict[str, Any] | None:
        """As `precool assess --json`, or with only an `error`."""
        return json.loads((self.folder / ASSESSED).read_text("utf-8")) if (self.folder / ASSESSED).exists() else None

    def draft(self, confirmed: "Confirmed | None" = None) -> "Draft":
        from ..connectors.files.drafting.confirmed import Confirmed
        from ..connectors.files.drafting.draft import draft_site

        files = ([str(self.folder / name) for name in self._files[source]] for source in SOURCES)
        return draft_site(self.folder, self.timezone, *files, confirmed=confirmed or Confirmed(), name=self.name)

    def write(self, draft: "Draft") -> None:
        """Only a site file that loads, and never over one that has been edited since."""
        written = self.folder / ".as-written"
        if self.path.exists() and not (written.exists() and written.read_bytes() == self.path.read_bytes()):
            raise NotNowError(f"{self.path} has been edited since, and is left as it is. Change it there.")
        write_atomically(trial := self.folder / ".trial.toml", draft.text)
        try:
            describe_site(trial)
        except BadInputError as mistake:
            raise BadInputError(str(mistake).removeprefix(f"{trial}:").strip()) from None
        finally:
            trial.unlink()
        for path in (written, self.path):
            write_atomically(path, draft.text)

    def assess(self, working: Working) -> None:
        try:
            from ..engine.assess import assess
            from ..flows.workspace import keep_state_in
            from ..reporting.assessment import assessment_json, assessment_plot, error_rows

            keep_state_in(workspace_of(self.path))
            found = assess(file := describe_site(self.path), working)
            if found.walk:
                write_atomically(self.folder / PLOT, assessment_plot(file.site, found.walk))
            result = assessment_json(found) | {"rows": list(error_rows(found.walk)) if found.walk else []}
        except Exception as failure:
            result = {"error": describe(failure)}
        write_atomically(self.folder / ASSESSED, as_json(result))


class Newcomers:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.assessor = ThreadPoolExecutor(1)
        self.working: dict[str, Working] = {}

    def all(self) -> dict[str, Newcomer]:
        return {path.parent.name: Newcomer(path.parent) for path in sorted(self._folder.glob(f"*/{UPLOADED}"))}

    def add(self, name: str, timezone: str, uploads: Mapping[str, Sequence[tuple[str, BinaryIO]]]) -> str:
        """The name of its folder. Files that can't be read leave nothing behind."""
        if not (key := slugify(name, max_length=LONGEST_SLUG)) or not name.isprintable() or len(name) > 200:
            raise BadInputError('Give the building a name with letters or digits in it, like "Main Street".')
        if not uploads["trends"]:
            raise BadInputError("Choose the export of the building's trend logs.")
        try:
            check_timezone(timezone)
            (folder := self._folder / key).mkdir(parents=True)
        except ValueError as mistake:
            raise BadInputError(str(mistake)) from None
        except FileExistsError:
            raise BadInputError(f"{folder} is there already, and is left as it is. Give another name.") from None
        try:
            files = {source: [_keep(folder, source, *upload) for upload in uploads[source]] for source in SOURCES}
            write_atomically(folder / UPLOADED, json.dumps({"name": name, "timezone": timezone, "files": files}))
            Newcomer(folder).draft()
        except BaseException:
            shutil.rmtree(folder)
            raise
        return key

    def assess(self, key: str) -> None:
        """In the background, one building at a time."""
        if key in self.working:
            raise NotNowError("It is being assessed. Wait for that to end.")
        newcomer, working = self.all()[key], self.working.setdefault(key, Working())
        (newcomer.folder / ASSESSED).unlink(missing_ok=True)
        self.assessor.submit(newcomer.assess, working).add_done_callback(lambda _: self.working.pop(key))


def _keep(folder: Path, source: str, given: str, content: BinaryIO) -> str:
    """Under its own name, as that may tell a point's, but with nothing in it that could be a path or a pattern."""
    name = re.sub(r"[^\w .()°+-]", "_", re.split(r"[/\\]", given)[-1])[-100:].strip(". ") or "upload"
    (folder / source).mkdir(exist_ok=True)
    try:
        with (folder / source / name).open("xb") as file:
            shutil.copyfileobj(content, file)
    except FileExistsError:
        raise BadInputError(f'Two of the files are called "{name}". Rename one.') from None
    return f"{source}/{name}"
