"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from irs_testbed.core.backends import Backend

ProfileArgument = Annotated[Path, typer.Argument(metavar="PROFILE", help="A YAML profile.")]
RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")]
BackendOption = Annotated[
    Backend, typer.Option(help="Real devices, byte-level emulators, or an in-process simulation.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a profile key. Repeat for more."),
]
SeedOption = Annotated[
    int | None, typer.Option(min=0, help="Seeds the patterns and any simulated channel.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
TraceOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Record the bytes exchanged with the devices.")
]


def overrides(assignments: list[str] | None, seed: int | None = None) -> list[str]:
    return [*(assignments or []), *([] if seed is None else [f"campaign.seed={seed}"])]
