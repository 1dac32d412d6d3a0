"""Who may sign in. The workspace keeps each name with its role and a salted scrypt hash of its password."""

import json
import os
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Literal, TypeAlias

from filelock import FileLock
from pydantic import TypeAdapter, ValidationError
from werkzeug.security import check_password_hash, generate_password_hash

from ..connectors.atomic import write_atomically
from ..data_contracts.errors import BadInputError
from ..data_contracts.secrets import secret

Role: TypeAlias = Literal["operator", "viewer"]
ADMIN, ADMIN_VARIABLE = "admin", "PRECOOL_ADMIN_PASSWORD"
SHORTEST_PASSWORD, LONGEST_NAME = 10, 60


@dataclass(frozen=True)
class Account:
    role: Role
    password_hash: str


class Accounts:
    """The file is read at each use, so a change counts at once. `admin` is an operator if its variable is set."""

    def __init__(self, workspace: Path) -> None:
        self.path = workspace / "users.json"
        self._admin = {}
        if os.environ.get(ADMIN_VARIABLE, "").strip():
            self._admin[ADMIN] = Account("operator", _hashed(secret(ADMIN_VARIABLE), ADMIN_VARIABLE))

    def all(self) -> dict[str, Account]:
        return self._kept() | self._admin

    def verified(self, name: str, password: str) -> Account | None:
        """An unknown name takes as long as a wrong password."""
        account = self.all().get(name)
        is_right = check_password_hash(account.password_hash if account else _decoy(), password)
        return account if is_right else None

    def set(self, name: str, role: Role, password: str) -> None:
        if not (0 < len(name) <= LONGEST_NAME and name.isprintable() and name == name.strip()) or name.endswith(")"):
            raise BadInputError(f"Give a name of up to {LONGEST_NAME} signs, with no space or bracket at its end.")
        self._change(name, Account(role, _hashed(password, "The password")))

    def remove(self, name: str) -> None:
        if name not in self._kept():
            raise BadInputError(f'{self.path} has no user "{name}". List them with precool user.')
        self._change(name, None)

    def _kept(self) -> dict[str, Account]:
        try:
            return _file_type().validate_json(self.path.read_bytes())
        except FileNotFoundError:
            return {}
        except ValidationError:
            raise BadInputError(f"{self.path} is damaged. Delete it, and add the users again.") from None

    def _change(self, name: str, account: Account | None) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(self.path.with_suffix(".lock")):
            kept = {name: asdict(it) for name, it in {**self._kept(), name: account}.items() if it}
            write_atomically(self.path, json.dumps(kept, indent=1), private=True)


def _hashed(password: str, what: str) -> str:
    if len(password) < SHORTEST_PASSWORD:
        raise BadInputError(f"{what} is too short. Choose one of at least {SHORTEST_PASSWORD} signs.")
    return generate_password_hash(password, method="scrypt")


@cache
def _decoy() -> str:
    return generate_password_hash(os.urandom(16).hex(), method="scrypt")


@cache
def _file_type() -> TypeAdapter[dict[str, Account]]:
    return TypeAdapter(dict[str, Account])
