"""Saying why SLURM jobs wait. SLURM accepts some jobs that it can never start, without a word."""

import getpass
import subprocess
import sys
import threading
from pathlib import Path

from tqdm import tqdm

FIRST_PAUSE, LONGEST_PAUSE = 2, 60  # seconds between two questions to SLURM

# The start of SLURM's code, as `man squeue` lists it, and its meaning.
PASSING = {
    "Priority": "other jobs come first",
    "Resources": "the nodes that could take it are busy",
    "ReqNodeNotAvail": "the nodes that could take it are down or reserved",
    "JobHeld": "somebody has put it on hold",
    "PartitionDown": "its partition is down",
}
LASTING = {
    "PartitionConfig": "it asks for more than any node of its partition offers",
    "PartitionNodeLimit": "its partition cannot give it the nodes that it asks for",
    "PartitionTimeLimit": "it asks for more time than its partition allows",
    "BadConstraints": "no node meets its constraints",
    "InvalidAccount": "its account is not valid",
    "InvalidQOS": "its quality of service is not valid",
}


class WaitingJobs:
    """Watches the jobs that were submitted from a folder, and tells each reason once.

    `settings` names the place where the user chooses what these jobs ask for.
    """

    def __init__(self, folder: Path | str, settings: str) -> None:
        self._folder, self._settings = str(folder), settings
        self._stopped = threading.Event()
        self.reasons: dict[str, str] = {}  # a sentence for each code, from SLURM's last answer

    def start(self) -> None:
        threading.Thread(target=self._watch, daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def _watch(self) -> None:
        told, pause = set[str](), FIRST_PAUSE
        while not self._stopped.wait(pause):
            self.reasons = self._ask()
            for code, sentence in self.reasons.items():
                if code not in told and not self._stopped.is_set():
                    tqdm.write(sentence, file=sys.stderr)  # above any progress bar
                    told.add(code)
            pause = min(2 * pause, LONGEST_PAUSE)

    def _ask(self) -> dict[str, str]:
        columns = "--format=%i|%C|%m|%l|%P|%r|%Z"
        try:
            pending = ["--all", "--noheader", "--states=PENDING", f"--user={getpass.getuser()}"]
            answer = subprocess.check_output(
                ["squeue", *pending, columns], stderr=subprocess.DEVNULL, timeout=60
            )
        except (OSError, KeyError, subprocess.SubprocessError):  # No sweep depends on the answer.
            return {}
        reasons: dict[str, str] = {}
        for line in answer.decode(errors="replace").splitlines():
            if line.count("|") >= 6 and line.endswith(f"|{self._folder}"):
                job, cores, memory, limit, partition, reason, _ = line.split("|", 6)
                code = reason.partition(",")[0]  # A list of nodes may follow.
                asked = f"cores {cores}, memory {memory}, time {limit}, partition {partition}"
                if code != "None":  # SLURM has not looked at it yet.
                    reasons.setdefault(code, self._in_words(job, code, asked))
        return reasons

    def _in_words(self, job: str, code: str, asked: str) -> str:
        if code in LASTING or "PerJob" in code:
            meaning = LASTING.get(code, "it asks for more than one job of yours may have")
            return (
                f"Warning: SLURM job {job} cannot start, because {meaning} ({code}). It asks for: "
                f"{asked}. Stop the sweep with Ctrl-C, change {self._settings}, and run it again. "
                "`sinfo --Node --long` shows what the nodes have."
            )
        meanings = (meaning for start, meaning in PASSING.items() if code.startswith(start))
        meaning = next(meanings, "of a reason that `man squeue` explains")
        return f"SLURM job {job} waits, because {meaning} ({code}). It asks for: {asked}."
