"""The options that `analyze`, `report` and `export` share, declared once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from irs_testbed.core.limits import MAX_BITS

if TYPE_CHECKING:
    from irs_testbed.core.recording import Method, Recording

SourceArgument = Annotated[
    Path, typer.Argument(metavar="RUN_OR_LOG", help="A run's folder, or a CSV, xlsx or JSON log.")
]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]


def _option(panel: str) -> Callable[..., Any]:
    def option(name: str, metavar: str | None, text: str, **limits: Any) -> Any:
        return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, **limits)

    return option


_board, _goal, _log = map(_option, ("The surface of a log", "Method", "Reading a log"))
_Texts = list[str] | None


@dataclass(frozen=True)
class SourceOptions:
    board: Annotated[_Texts, _board("--board", "DRIVER", "Its driver, once a board.")] = None
    frequency: Annotated[str | None, _board("--frequency", "F", "With --board: 5.3GHz.")] = None
    profile: Annotated[Path | None, _board("--profile", "FILE", "A profile that has it.")] = None
    shape: Annotated[str | None, _board("--shape", "RxC", "Rows and columns: 16x16.")] = None
    bits: Annotated[int | None, _board("--bits", "N", "An element's.", min=1, max=MAX_BITS)] = None

    objective: Annotated[
        str | None, _goal("--objective", "NAME", "max-min, weighted-sum, null or contrast.")
    ] = None
    weight: Annotated[_Texts, _goal("--weight", "RECEIVER=W", "A factor on its power.")] = None
    suppress: Annotated[_Texts, _goal("--suppress", "RECEIVER", "For contrast.")] = None
    estimator: Annotated[str | None, _goal("--estimator", "NAME", "auto, amplitude or nn.")] = None
    optimizer: Annotated[
        str | None, _goal("--optimizer", "NAME", "auto, exact, refine or sdr.")
    ] = None
    seed: Annotated[int | None, _goal("--seed", "N", "Default: the run's, or 0.", min=0)] = None

    pattern: Annotated[
        _Texts, _log("--pattern", "COLUMN", "A name, a number from 1, or a range: 2-257.")
    ] = None
    power: Annotated[_Texts, _log("--power", "COLUMN", "Once a receiver.")] = None
    unit: Annotated[str | None, _log("--unit", "UNIT", "dBm, dBFS, dB, mW, W, ...")] = None
    where: Annotated[_Texts, _log("--where", "COLUMN=VALUE", "Use only these rows.")] = None
    sheet: Annotated[str | None, _log("--sheet", "NAME", "Of a workbook.")] = None
    encoding: Annotated[str | None, _log("--encoding", "NAME", "Such as cp1250.")] = None
    decimal_comma: Annotated[
        bool, _log("--decimal-comma", None, "-61,5 is one number, though commas separate.")
    ] = False
    pad_hex: Annotated[bool, _log("--pad-hex", None, "Short patterns lost leading zeros.")] = False
    skip_mangled: Annotated[
        bool, _log("--skip-mangled", None, "Skip patterns that became numbers.")
    ] = False

    def load(self, source: Path) -> "tuple[Recording, Method]":
        from irs_testbed.analysis.loading import describe_hardware, load_recording
        from irs_testbed.analysis.method import choose_method
        from irs_testbed.logs import LogOptions

        hardware = describe_hardware(
            self.board or (), self.profile, self.shape, self.bits, self.frequency
        )
        given = {f.name: value for f in fields(LogOptions) if (value := getattr(self, f.name))}
        recording = load_recording(source, hardware, LogOptions(**given))
        goal = self.objective, self.weight or (), self.suppress or ()
        return recording, choose_method(recording, *goal, self.estimator, self.optimizer, self.seed)


def with_source_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of SourceOptions in place of the command's `options` parameter."""
    shared = inspect.signature(SourceOptions).parameters
    own = [p for name, p in inspect.signature(command).parameters.items() if name != "options"]

    @wraps(command)
    def wrapper(**values: Any) -> None:
        command(options=SourceOptions(**{name: values.pop(name) for name in shared}), **values)

    parameters = [*own, *shared.values()]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
