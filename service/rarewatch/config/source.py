"""Reading a YAML file into plain data that remembers its line numbers.

Scalars stay text, and the models convert them. YAML's own guesses would turn a line called `007`
into 7, the answer `no` into false and a shift at `08:00` into 480.
"""

import logging
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from rarewatch.model.errors import ConfigError
from rarewatch.plumbing.code_pages import guess_code_page
from rarewatch.plumbing.terminal import printable

Location = tuple[str | int, ...]

MAX_NODES = 1_000_000
MAX_DEPTH = 64
_VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_]\w*)(?::-([^}\n]*))?\}")
_QUOTING = re.compile(
    r",? but found (?!'<[a-z ]+>').*|(?<=alias) .*|(?<=handle) .*|(?<=codec) .*"
    r"|(?<=character) ['\"].*",
    re.DOTALL,
)
_QUERY, _MARK = re.compile(r"(://[^\s?]*)\?(?=\S)"), "\ue002"
"""PyYAML, against the standard, ends a value in `[...]` at the question mark of a URL."""
_PLACEHOLDER = re.compile("\ue000(\\d+)\ue001")


def read_text(path: Path) -> str:
    """The file's text, in any of the encodings that Windows editors save."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None
    encoding = guess_code_page(raw)
    if not encoding.startswith("utf"):
        note(f"{path} is not UTF-8 and is read as {encoding}; if names look wrong, save as UTF-8")
    try:
        return raw.decode(encoding)
    except UnicodeError:
        raise ConfigError(f"{path} is not text in a known encoding; save it as UTF-8") from None


def note(text: str) -> None:
    """Tell of a doubt about a configuration: in the service's log, or else on standard error."""
    logging.getLogger("rarewatch.config").warning("note: %s", printable(text))


def _lacks_its_space(key: yaml.Node, value: yaml.Node) -> bool:
    """Whether this is `{password:SECRET}`, which YAML takes for a key that has no value."""
    between = (key.end_mark.buffer or "")[key.end_mark.pointer : value.start_mark.pointer]
    return value.value == "" and ":" not in between and bool(re.search("[:= ]", key.value))


def _problem(error: yaml.MarkedYAMLError) -> str:
    """The parser's complaint, without the text that it quotes, which may be a secret."""
    problem = str(error.problem)
    if "found character '\\t'" in problem:
        return f"{problem}; indent with spaces, not tabs"
    if (quoting := _QUOTING.search(problem)) is None:
        return problem
    return f"{problem[: quoting.start()]}; put a value that has punctuation in quotes"


@dataclass
class YamlDocument:
    """One YAML document: its `data`, and the line of every key and item in `lines`."""

    name: str
    data: Any = None
    lines: dict[Location, int] = field(default_factory=dict)
    expand: bool = True
    """Whether variables are filled in."""
    filled: dict[Location, tuple[str, str]] = field(default_factory=dict)
    """Each value that has a variable: with that filled in, and as it is written."""
    _variables: list[re.Match[str]] = field(default_factory=list)

    @classmethod
    def parse(cls, text: str, name: str, *, expand: bool = True) -> "YamlDocument":
        source = cls(name, expand=expand)
        # Variables are filled in after parsing, so that a value can hold any character.
        masked = _QUERY.sub(rf"\1{_MARK}", _VARIABLE.sub(source._mask, text))
        try:
            root = yaml.compose(masked, Loader=yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            raise ConfigError(f"{name}:{line}: not valid YAML: {_problem(error)}") from None
        except (yaml.YAMLError, RecursionError):
            raise ConfigError(f"{name}: not valid YAML text") from None
        source.data = {} if root is None else source._convert(root, ())
        return source

    def _mask(self, variable: re.Match[str]) -> str:
        self._variables.append(variable)
        return f"\ue000{len(self._variables) - 1}\ue001"

    def _error(self, node: yaml.Node, problem: str) -> ConfigError:
        return ConfigError(f"{self.name}:{node.start_mark.line + 1}: {printable(problem)}")

    def _convert(self, node: yaml.Node, at: Location) -> Any:
        self.lines.setdefault(at, node.start_mark.line + 1)
        if len(at) > MAX_DEPTH or len(self.lines) > MAX_NODES:
            raise self._error(node, "the document is nested too deeply or is too large")
        if isinstance(node, yaml.SequenceNode):
            return [self._convert(item, (*at, i)) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, at)
        if node.tag.endswith(":null"):
            return None
        text, written = self._text(node, self.expand), self._text(node, False)
        if text != written:
            self.filled[at] = text, written
        return text

    def _mapping(self, node: yaml.MappingNode, at: Location) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self._error(key_node, "a key must be a plain word")
            key = self._text(key_node, self.expand)
            if _lacks_its_space(key_node, value):
                raise self._error(key_node, "write `key: value`, with a colon and then a space")
            if key in own:
                raise self._error(key_node, f"the key `{key}` appears twice")
            self.lines[(*at, key)] = key_node.start_mark.line + 1
            converted = self._convert(value, (*at, key))
            if not key_node.tag.endswith(":merge"):
                own[key] = converted
                continue
            for part in converted if isinstance(converted, list) else [converted]:
                if not isinstance(part, dict):
                    raise self._error(key_node, "`<<` can merge only mappings")
                merged = {**part, **merged}
        return {**merged, **own}

    def _text(self, node: yaml.Node, expand: bool) -> str:
        def fill(placeholder: re.Match[str]) -> str:
            if int(placeholder[1]) >= len(self._variables):
                return placeholder[0]
            variable = self._variables[int(placeholder[1])]
            escaped, name, default = variable.groups()
            if not expand:
                return variable[0]
            if escaped:
                return variable[0][1:]
            value = os.environ.get(name) or (os.environ.get(name) if default is None else default)
            if value is None:
                raise self._error(node, f"the environment variable {name} is not set")
            return value

        return _PLACEHOLDER.sub(fill, node.value.replace(_MARK, "?"))
