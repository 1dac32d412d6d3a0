"""Start many subflows cheaply."""

from collections.abc import Iterator
from contextlib import contextmanager

from prefect.context import AsyncClientContext
from prefect.utilities.asyncutils import run_coro_as_sync


@contextmanager
def one_client() -> Iterator[None]:
    """Prefect would make a client for each subflow, and load all the world's root certificates into it."""
    context = AsyncClientContext()
    run_coro_as_sync(context.client.__aenter__())  # on the loop that Prefect starts subflows from
    try:
        with context:
            yield
    finally:
        run_coro_as_sync(context.client.__aexit__(None, None, None))
