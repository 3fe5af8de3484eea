"""Keeps a helper process from outliving the process that started it."""

import os
import signal
import threading
import time

PARENT_VARIABLE = "LATENTALPHA_PARENT"


def follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
