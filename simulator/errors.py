class WorkerError(RuntimeError):
    """The `RuntimeError` that is raised when work in another process cannot finish.

    Either some path kills every worker that tries it, or a scheduler, broker or live market is gone.

    Args:
        message: What went wrong.
        path: The number of the path at fault, or of the first in its batch, counted from 0. It is also 0 if
            no path is involved. It is kept as an attribute.
    """

    def __init__(self, message: str, path: int = 0) -> None:
        super().__init__(message)
        self.path = path
