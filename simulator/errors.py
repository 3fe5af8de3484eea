class WorkerError(RuntimeError):
    """A comparison cannot finish: some path kills every worker that tries it, or the cluster is gone."""

    def __init__(self, message: str, path: int = 0) -> None:
        super().__init__(message)
        self.path = path
