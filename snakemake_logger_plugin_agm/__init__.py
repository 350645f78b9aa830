"""What Snakemake says in the terminal. It finds this plugin by the name of the package.

Its bookkeeping is left to its log file. Warnings, errors and anything unknown are always shown.
"""

import logging
import re
import sys
from dataclasses import dataclass, field

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.settings import LogHandlerSettingsBase

BOOKKEEPING_EVENTS = {
    LogEvent.WORKFLOW_STARTED,
    LogEvent.RUN_INFO,
    LogEvent.RESOURCES_INFO,
    LogEvent.JOB_INFO,
    LogEvent.JOB_STARTED,
    LogEvent.JOB_FINISHED,
    LogEvent.PROGRESS,
}
BOOKKEEPING_LINES = (
    "Assuming unrestricted",
    "Building DAG",
    "Complete log",
    "Conda environments: ignored",
    "Elapsed time",
    "Execute ",
    "Select jobs",
    "Shutting down",
    "Touching output",
    "Using shell",
    "host: ",
)
# It says this of each file that a step has written, and that another rule only names.
EXPECTED_WARNING = "were not present when the DAG was created"

# What Snakemake adds to a failed step's own message. The step's name, status and log stay.
ABOUT_A_FAILED_STEP = re.compile(
    r"RuleException:\nCalledProcessError in .*\nCommand '.*' (?=returned|died)"
    r"|^\[\w{3} \w{3} [\d :]+\]\n|^    (message: None|(jobid|input|output|conda-env): .*)\n"
    r"|\n    shell:\n.*\n +\(command exited with non-zero exit code\)",
    re.MULTILINE,
)


@dataclass
class LogHandlerSettings(LogHandlerSettingsBase):
    """Snakemake makes an option --logger-agm-NAME of each field."""

    detail: bool = field(default=False, metadata={"help": "Show all of Snakemake's messages."})


class LogHandler(LogHandlerBase):
    """Shows Snakemake's errors and warnings, and leaves out its bookkeeping."""

    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def emit(self, record: logging.LogRecord) -> None:
        text, common = self.format(record), self.common_settings
        if not (common.verbose or getattr(self.settings, "detail", False)):
            if EXPECTED_WARNING in text:
                return
            if record.levelno >= logging.WARNING:
                text = ABOUT_A_FAILED_STEP.sub(_shortened, _without_traceback(text))
            elif not common.dryrun and _is_bookkeeping(record):
                return
        if text not in ("", "None"):
            print(text, file=sys.stdout if common.stdout else sys.stderr, flush=True)


def _shortened(found: re.Match[str]) -> str:
    return "The step " if found[0].startswith("RuleException") else ""


def _is_bookkeeping(record: logging.LogRecord) -> bool:
    event = getattr(record, "event", None)
    return event in BOOKKEEPING_EVENTS or record.getMessage().startswith(BOOKKEEPING_LINES)


def _without_traceback(text: str) -> str:
    """Snakemake reads a --configfile itself, before the Snakefile could check it."""
    if "in _load_configfile" not in text:
        return text
    cause = text.strip().splitlines()[-1].strip()
    if "UnicodeDecodeError" in cause:
        return "Error: The file given to --configfile is not in UTF-8. Save it as UTF-8."
    if cause.startswith(("FileNotFoundError", "IsADirectoryError", "PermissionError")):
        return f"Error: Cannot read the config: {cause.partition('] ')[2]}. Check the path."
    return (
        "Error: The file given to --configfile is not valid YAML. To see where, give it to "
        "`agm plan --configfile`."
    )
