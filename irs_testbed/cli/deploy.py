"""`irs-testbed deploy`."""

from pathlib import Path
from typing import Annotated

import typer

from irs_testbed.cli.on_bench import STOP
from irs_testbed.cli.options import SetOption, TraceOption, overrides
from irs_testbed.console.terminal import out, say
from irs_testbed.core.backends import Backend


def deploy(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="RUN_OR_PROFILE", help="A finished run, or a profile with --pattern."
        ),
    ],
    pattern: Annotated[
        str | None, typer.Option(metavar="HEX", help="The pattern, in place of the run's result.")
    ] = None,
    profile: Annotated[
        Path | None, typer.Option(help="Use this profile's boards instead of the run's.")
    ] = None,
    backend: Annotated[
        Backend | None, typer.Option(help="Default: the run's, or hardware for a profile.")
    ] = None,
    assignments: SetOption = None,
    trace: TraceOption = None,
) -> None:
    """Put a run's result, or a hex pattern, on the boards. No receiver is needed."""
    from irs_testbed.campaign.deployment import choose_deployment, deploy_pattern
    from irs_testbed.console.dashboard import backend_label
    from irs_testbed.devices.trace import tracing

    choice = choose_deployment(source, pattern, profile, backend, overrides(assignments))
    with tracing(trace):
        identities = deploy_pattern(choice, STOP)
    say(out, f"Deployed {choice.setup.surface.to_hex(choice.pattern)}")
    for name, identity in identities.items():
        say(out, f"  on {name}: {identity}, {backend_label(choice.backend)}")
