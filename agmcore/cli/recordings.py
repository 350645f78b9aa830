import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from agmcore.cli._shared import add_command, plan_from


def register(commands: Any) -> None:
    parser = add_command(commands, "recordings", recordings)
    steps = parser.add_argument_group("steps of the workflow, which read no config")
    steps.add_argument("--read", type=json.loads, metavar="JSON", help="summarise one file")
    steps.add_argument("--gather", nargs="*", metavar="ID", help="join the files' statistics")
    steps.add_argument("--results", type=Path, default="results", metavar="DIR")


def recordings(arguments: Namespace) -> None:
    """Summarise the config's recordings, which needs no sweep.

    Writes recordings.zarr and the folder measured/ of the results. A file that
    has not changed is not read again.
    """
    from agmcore.recordings.cache import save_reading
    from agmcore.recordings.collection import measure
    from agmcore.recordings.readings import Reading, readings_of
    from agmcore.store.layout import Outputs

    outputs, ids = Outputs(arguments.results), arguments.gather
    if arguments.read:
        reading = Reading(**arguments.read)
        save_reading(measure(reading), outputs.reading(reading.id))
        return
    if ids is None:
        plan = plan_from(arguments)
        outputs, readings = plan.outputs, readings_of(plan.config)
        for reading in readings.values():
            if not (path := outputs.reading(reading.id)).exists():
                save_reading(measure(reading), path)
        ids = list(readings)

    from agmcore.recordings.results import write_recordings  # only this step needs matplotlib

    write_recordings(outputs, ids)
    print(f"Wrote {outputs.recordings}, and tables, figures and notes in {outputs.measured}.")
