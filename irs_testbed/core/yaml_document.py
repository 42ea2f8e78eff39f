"""A YAML file as plain values that remember their lines.

Every scalar stays text until the schema says what it is, so `0x00FF` is not a number and
`on` is not a boolean unless the key needs one.
"""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from irs_testbed.core import limits
from irs_testbed.core.errors import InputError, excerpt
from irs_testbed.core.text_files import decode_text, encoding_of, read_bytes

Where = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)

_Loader: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_VARIABLE = re.compile(r"\$\{(\w+)(?::-([^}]*))?\}")
_EMPTY = ("", "~", "null", "Null", "NULL")
_MOST_PROBLEMS = 8


@dataclass
class Document:
    data: Any = None
    folder: Path = Path()  # relative paths in the data start here
    source: str = "the stored profile"
    notes: list[str] = field(default_factory=list)
    _origins: dict[Where, str] = field(default_factory=dict)
    _values: int = 0

    @classmethod
    def read(cls, path: Path) -> "Document":
        document = cls(folder=path.parent, source=str(path))
        data = read_bytes(path, limits.MAX_YAML_BYTES)
        # Text pasted from a web page is often indented with no-break spaces.
        text = decode_text(data, path).replace("\u00a0", " ")
        if is_guessed := not _is_unicode(data):
            text = re.sub("[\x7f-\x9f]", "\ufffd", text)  # a comment in any code page is harmless
        document.data = document._parse(text, (), lambda mark: f"{path}:{mark.line + 1}")
        if not isinstance(document.data, dict):
            raise InputError(f"{path} holds no `key: value` lines. Is it the right file?")
        if is_guessed and not str(document.data).isascii():
            document.notes.append(
                f"{path} was read as Windows-1252. If names look wrong, save it as UTF-8."
            )
        return document

    def override(self, assignment: str) -> None:
        """Apply `KEY=VALUE`. Lists take a number or a name: `receivers.ue.sweep_time`."""
        path, equals, text = assignment.partition("=")
        keys = [key for key in re.split(r"[.\[\]]", path.strip()) if key]
        if not equals or not keys or len(keys) > limits.MAX_YAML_DEPTH:
            raise InputError(
                f"--set {excerpt(assignment)}: write KEY=VALUE, as in campaign.seed=3."
            )
        parent, where = self.data, Where()
        for depth, key in enumerate(keys, start=1):
            slot = _slot(parent, key, f"--set {path}")
            where += (slot,)
            if depth < len(keys):
                if isinstance(parent, dict) and parent.get(slot) is None:
                    parent[slot], self._origins[where] = {}, "--set"
                parent = parent[slot]
        self._origins[where] = "--set"
        # Only a value in brackets or quotes is parsed as YAML, so `C:\a: b #1` stays as typed.
        if text.startswith(("[", "{", '"', "'")):
            parent[slot] = self._parse(text, where, lambda mark: "--set")
        else:
            parent[slot] = None if _is_empty(text, where) else self._substitute(text, where)

    def validate(self, model: type[Model]) -> Model:
        try:
            return model.model_validate(
                self.data, context={"folder": self.folder, "notes": self.notes}
            )
        except ValidationError as error:
            problems = dict.fromkeys(self._describe(details) for details in error.errors())
            raise InputError("\n".join(list(problems)[:_MOST_PROBLEMS])) from error

    def locate(self, where: Where) -> str:
        """`file:line: key`, from the nearest enclosing key that was written."""
        known = (where[:length] for length in range(len(where), 0, -1))
        origin = next((self._origins[key] for key in known if key in self._origins), self.source)
        return f"{origin}: {'.'.join(map(str, where))}" if where else origin

    def _describe(self, details: ErrorDetails) -> str:
        context = details.get("ctx", {})
        where = (*details["loc"], *context.get("where", ()))
        message = details["msg"].removeprefix("Value error, ")
        if details["type"] == "missing":
            message = "this key is required; add it"
        elif details["type"] in ("model_type", "dict_type"):
            message = f"needs `key: value` lines, not {excerpt(details['input'])}"
        elif details["type"] not in ("value_error", "refused"):
            message = f"{message.replace('Input should', 'must')}; got {excerpt(details['input'])}"
        return f"{self.locate(where)}: {message}" + ("" if message.endswith((".", "?")) else ".")

    def _parse(self, text: str, where: Where, origin: Callable[[Any], str]) -> Any:
        self._origin = origin
        try:
            self._check_size(text)
            node = yaml.compose(text, Loader=_Loader)
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            if "nesting depth" in str(error.problem):  # libyaml's own guard can come first
                raise self._too_deep(mark) from error
            advice = "Indent with spaces, and quote text that holds `: ` or starts with a symbol."
            if re.search("escape|hex", str(error.problem)):
                advice = "Put a path with backslashes in single quotes, not in double quotes."
            raise InputError(
                f"{self._origin(mark)}: not valid YAML: {error.problem}. {advice}"
            ) from error
        except (yaml.YAMLError, UnicodeError) as error:
            raise InputError(f"{self.source} is not plain text. Save it as UTF-8.") from error
        return None if node is None else self._plain(node, where)

    def _check_size(self, text: str) -> None:
        """Count on the event stream, before anything recursive runs."""
        depth = aliases = 0
        for event in yaml.parse(text, Loader=_Loader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            aliases += isinstance(event, yaml.AliasEvent)
            if depth > limits.MAX_YAML_DEPTH:
                raise self._too_deep(event.start_mark)
            if aliases > limits.MAX_YAML_ALIASES:
                raise InputError(
                    f"{self._origin(event.start_mark)}: more than the limit of "
                    f"{limits.MAX_YAML_ALIASES} aliases."
                )

    def _too_deep(self, mark: Any) -> InputError:
        return InputError(
            f"{self._origin(mark)}: nested past the limit of {limits.MAX_YAML_DEPTH} levels."
        )

    def _plain(self, node: yaml.Node, where: Where, depth: int = 0) -> Any:
        self._values += 1
        if self._values > limits.MAX_YAML_VALUES:
            raise InputError(
                f"{self.source}: with its aliases written out, it is past the limit of "
                f"{limits.MAX_YAML_VALUES:,} values."
            )
        if depth > limits.MAX_YAML_DEPTH:
            raise self._too_deep(node.start_mark)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, where, depth + 1)
        if isinstance(node, yaml.SequenceNode):
            for number, item in enumerate(node.value):
                self._origins[*where, number] = self._origin(item.start_mark)
            return [self._plain(item, (*where, n), depth + 1) for n, item in enumerate(node.value)]
        assert isinstance(node, yaml.ScalarNode)
        if node.tag.startswith("!"):
            raise InputError(f"{self.locate(where)}: text that starts with `!` needs quotes.")
        is_empty = not node.style and _is_empty(node.value, where)
        return None if is_empty else self._substitute(node.value, where)

    def _mapping(self, node: yaml.MappingNode, where: Where, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for key_node, value_node in node.value:
            origin, key = self._origin(key_node.start_mark), key_node.value
            if not isinstance(key, str):
                raise InputError(f"{origin}: a key must be plain text.")
            if key in lines:
                raise InputError(
                    f"{origin}: {'.'.join(map(str, (*where, key)))}: this key is repeated (first "
                    f"on line {lines[key]}). Keep one of the two."
                )
            lines[key] = key_node.start_mark.line + 1
            if key != "<<":
                self._origins[*where, key] = origin
                own[key] = self._plain(value_node, (*where, key), depth)
                continue
            many = isinstance(value_node, yaml.SequenceNode)
            for source in value_node.value if many else [value_node]:
                if not isinstance(source, yaml.MappingNode):
                    raise InputError(f"{origin}: `<<` takes the alias of a mapping.")
                merged = self._plain(source, where, depth) | merged
        return merged | own

    def _substitute(self, text: str, where: Where) -> str | None:
        def value(match: re.Match[str]) -> str:
            found = os.environ.get(match[1]) or match[2]
            if found is None:
                raise InputError(
                    f"{self.locate(where)}: the environment variable {match[1]} is not set. "
                    f"Set it, or give a default as ${{{match[1]}:-value}}."
                )
            return found

        filled, count = _VARIABLE.subn(value, text)
        return None if count and not filled else filled


def _is_unicode(data: bytes) -> bool:
    try:
        data.decode(encoding_of(data))
    except UnicodeError:
        return False
    return True


def _is_empty(text: str, where: Where) -> bool:
    names_an_objective = where[-1:] == ("objective",) and text.lower() == "null"
    return text in _EMPTY and not names_an_objective


def _slot(parent: Any, key: str, origin: str) -> Any:
    if isinstance(parent, dict):
        return key
    if not isinstance(parent, list):
        raise InputError(f"{origin}: {excerpt(parent)} is a value, so it has no key '{key}'.")
    choices = {str(number): number for number in range(len(parent))}
    for number, item in enumerate(parent):
        if isinstance(item, dict) and isinstance(item.get("name"), str):
            choices.setdefault(item["name"], number)
    if key not in choices:
        raise InputError(f"{origin}: the list has no entry '{key}'. Use {', '.join(choices)}.")
    return choices[key]
