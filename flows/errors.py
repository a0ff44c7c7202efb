"""The ways in which a run can end, other than success and bad input."""


class ChecksFailed(Exception):
    """The run finished and its folder is whole, but its numbers should not be relied on."""

    def __init__(self, failures: list[str]) -> None:
        self.failures = failures
        super().__init__(failures)

    def __str__(self) -> str:
        return "\n".join(f"check failed: {each}" for each in self.failures)


class ClusterError(Exception):
    """A Dask cluster or a Prefect server cannot be used."""


class SchedulerUnreachable(ClusterError):
    """A Dask scheduler did not answer when a run first called it. It may yet start."""
