"""Times the engine's scoring between a baseline's passes.

A virtual machine's speed can halve from one minute to the next, which would
swamp a ratio of two timings of under a second that were taken minutes apart.
"""

import subprocess
from pathlib import Path


class Engine:
    """The engine in a process of its own, idle until it is asked for a pass."""

    def __init__(self, program: Path, folder: Path, threads: int) -> None:
        self.process = subprocess.Popen(
            [program, "--again", "--out", folder, "--threads", str(threads)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.seconds()  # waits for its model to be loaded

    def seconds(self) -> float:
        assert self.process.stdin and self.process.stdout
        print(file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline())
