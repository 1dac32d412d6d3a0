"""A form's fields, as values. A refusal names the field as its label does."""

from math import isfinite
from typing import Annotated

from fastapi import Depends, Request
from starlette.datastructures import ImmutableMultiDict

from ...data_contracts.errors import BadInputError


class Fields:
    def __init__(self, given: "ImmutableMultiDict[str, object]") -> None:
        self.pairs = [(key, value) for key, value in given.multi_items() if isinstance(value, str)]

    @classmethod
    def empty(cls) -> "Fields":
        return cls(ImmutableMultiDict())

    def __getitem__(self, key: str) -> str:
        """Empty if it was left out."""
        return next(iter(self.all(key)), "")

    def all(self, key: str) -> list[str]:
        return [value for own, value in self.pairs if own == key and value]

    def number(self, key: str, label: str) -> float | None:
        if not (text := self[key].strip()):
            return None
        try:
            if isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        raise BadInputError(f'{label}: "{text[:40]}" is not a number. Write one like 0.25.')


async def _fields(request: Request) -> Fields:
    """Of the query for a GET, and else of the body."""
    return Fields(
        request.query_params if request.method == "GET" else await request.form(max_files=0, max_fields=20_000)
    )


Form = Annotated[Fields, Depends(_fields)]
