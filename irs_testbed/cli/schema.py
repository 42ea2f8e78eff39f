"""`irs-testbed schema`."""

import json
from typing import Annotated

import typer

from irs_testbed.console.terminal import out


def schema(
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the keys as Markdown tables.")
    ] = False,
) -> None:
    """Print the JSON Schema of a profile, which editors can load."""
    from irs_testbed.profile.editor_schema import editor_schema
    from irs_testbed.profile.reference_page import reference_page

    out.out(reference_page().rstrip() if markdown else json.dumps(editor_schema(), indent=1))
