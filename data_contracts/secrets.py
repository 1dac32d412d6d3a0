"""Keys and passwords. They come from the environment, and each that was read is blanked in whatever is shown."""

import os
import re
from collections.abc import Callable
from urllib.parse import quote, quote_plus

from .errors import BadInputError

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_spellings: set[str] = set()


def secret(variable: str) -> str:
    value = os.environ.get(variable, "").strip()
    if not value:
        raise BadInputError(f"The environment variable {variable} is not set. Set it to the key, and run again.")
    _spellings.update((value, quote(value, safe=""), quote(value), quote_plus(value), repr(value)[1:-1]))
    return value


def with_secrets(template: str, spell: Callable[[str], str] = str) -> str:
    """`template`, with each ${NAME} replaced by that environment variable."""
    return _VARIABLE.sub(lambda found: spell(secret(found[1])), template)


def blanked(text: str) -> str:
    for spelling in sorted(_spellings, key=len, reverse=True):
        text = text.replace(spelling, "***")
    return text
