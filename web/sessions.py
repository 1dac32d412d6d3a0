"""Signing in and staying so. Sessions are kept in memory, so a restart ends them."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from threading import Lock
from time import monotonic

from .accounts import Account, Accounts

LASTS_S = 12 * 3600
TRIES_WITHIN_S = 300
TRIES_FOR_A_NAME, TRIES_FROM_AN_ADDRESS = 5, 20


class TooManyTriesError(Exception):
    pass


@dataclass(frozen=True)
class Visitor:
    name: str
    may_act: bool
    notices: list[tuple[str, str]] = field(default_factory=list)
    """For the next page: each a class and a text."""


class Sessions:
    def __init__(self, accounts: Accounts, clock: Callable[[], float] = monotonic) -> None:
        self.accounts, self._clock, self._lock = accounts, clock, Lock()
        self._open: dict[str, tuple[Visitor, Account, float]] = {}
        self._tries: list[tuple[float, str, str]] = []

    def sign_in(self, name: str, password: str, address: str) -> str | None:
        """The new session's key. A try counts before it is checked, so many at once get no further."""
        with self._lock:
            now = self._clock()
            self._tries = [it for it in self._tries if now - it[0] < TRIES_WITHIN_S]
            self._open = {key: it for key, it in self._open.items() if now - it[2] < LASTS_S}
            if (
                sum(it[1] == name for it in self._tries) >= TRIES_FOR_A_NAME
                or sum(it[2] == address for it in self._tries) >= TRIES_FROM_AN_ADDRESS
            ):
                raise TooManyTriesError
            self._tries.append((now, name, address))
        if not (account := self.accounts.verified(name, password)):
            return None
        with self._lock:
            self._tries = [it for it in self._tries if it[1:] != (name, address)]
            key = secrets.token_urlsafe(32)
            self._open[key] = Visitor(name, account.role == "operator"), account, now
        return key

    def visitor(self, key: str) -> Visitor | None:
        """None once the session is too old, or its account has been changed or removed."""
        if not (session := self._open.get(key)):
            return None
        visitor, account, since = session
        return visitor if self._clock() - since < LASTS_S and self.accounts.all().get(visitor.name) == account else None

    def sign_out(self, key: str) -> None:
        with self._lock:
            self._open.pop(key, None)
