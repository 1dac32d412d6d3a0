"""Print a measurement beside its target."""

from math import inf, isfinite


def check(what: str, measured: float, unit: str, *, at_most: float = inf, at_least: float = -inf) -> bool:
    met = at_least <= measured <= at_most
    target = f"at most {at_most:g}" if isfinite(at_most) else f"at least {at_least:g}"
    if isfinite(at_most) and isfinite(at_least):
        target = f"{at_least:g} to {at_most:g}"
    print(f"  {what:<48}{measured:9.2f} {unit:<4} target {target:<13} {'met' if met else 'MISSED'}", flush=True)
    return met
