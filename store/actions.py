"""What operators have done. Nothing is deleted: an action that is over gets the time at which it ended."""

from dataclasses import replace
from typing import Any

import pandas as pd
from sqlalchemy import ColumnElement, Row, insert, select, update

from ..data_contracts.actions import HeldSetpoint, OperatorAction
from .database.connection import to_stamp, to_time
from .database.part import StorePart
from .database.tables import actions

_TIMES = "time", "since", "until", "ended"


class Actions(StorePart):
    def add(self, action: OperatorAction) -> OperatorAction:
        """It comes back with its id."""
        row = {key: getattr(action, key) for key in ("kind", "who", "text", "group")}
        row |= {key: (time := getattr(action, key)) and to_stamp(time) for key in _TIMES}
        row["terms"] = {key: getattr(action, key) for key in ("rate_per_kwh", "cap_kw", "band_c")} | {
            "held": [it._replace(step=it.step.isoformat()) for it in action.held]  # type: ignore[arg-type]
        }
        with self._engine.begin() as connection:
            return replace(
                action, id=connection.execute(insert(actions).values(row).returning(actions.c.id)).scalar_one()
            )

    def end(self, action: OperatorAction, at: pd.Timestamp) -> None:
        self._write(
            update(actions).where(actions.c.id == action.id, actions.c.ended.is_(None)).values(ended=to_stamp(at))
        )

    def since(self, time: pd.Timestamp | None) -> list[OperatorAction]:
        """Those that had not ended by then; oldest first."""
        return self._where(*([actions.c.ended.is_(None) | (actions.c.ended >= to_stamp(time))] if time else []))

    def unended(self) -> list[OperatorAction]:
        return self._where(actions.c.ended.is_(None))

    def stops(self) -> list[OperatorAction]:
        """The times that Precool stopped itself for costing more than the baseline; oldest first."""
        return self._where(actions.c.kind == "stop")

    def stop_at(self, time: pd.Timestamp) -> OperatorAction | None:
        """One that nobody has resumed yet."""
        return next((it for it in self.stops() if it.ended is None and it.since <= time), None)

    def _where(self, *conditions: ColumnElement[bool]) -> list[OperatorAction]:
        return [_action(row) for row in self._rows(select(actions).where(*conditions).order_by(actions.c.id))]


def _action(row: Row[*tuple[Any, ...]]) -> OperatorAction:
    facts = row._asdict()
    terms = facts.pop("terms")
    terms["held"] = tuple(HeldSetpoint(side, pd.Timestamp(step), *values) for side, step, *values in terms["held"])
    terms["band_c"] = terms["band_c"] and tuple(terms["band_c"])
    return OperatorAction(**facts | terms | {key: facts[key] and to_time(facts[key]) for key in _TIMES})
