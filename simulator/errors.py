class WorkerError(RuntimeError):
    """Work cannot finish: some path kills every worker that tries it, or the other end is gone."""

    def __init__(self, message: str, path: int = 0) -> None:
        super().__init__(message)
        self.path = path
