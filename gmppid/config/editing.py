"""Changes some values of a configuration file, and keeps the rest of it as its user wrote it."""

import io
import itertools
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError
from ruamel.yaml.util import load_yaml_guess_indent

from gmppid.config.paths import replace_file
from gmppid.config.schema import Config
from gmppid.config.section import validated
from gmppid.config.text import read_text
from gmppid.config.yaml_file import MAX_BYTES, parse_yaml
from gmppid.errors import InputError

Changes = Mapping[tuple[str | int, ...], Any]  # by the keys and indices that lead to each


def apply_changes(path: Path, changes: Changes) -> Path:
    """Returns the backup. Raises InputError, and changes nothing, unless the result is valid."""
    text = read_text(path, MAX_BYTES)
    wanted = _changed(parse_yaml(text, str(path)) or {}, changes)
    validated(Config, wanted, f"{path}, once changed")
    try:
        edited = _edited(text, changes)
    except YAMLError:
        edited = text
    if parse_yaml(edited, str(path)) != wanted:
        raise InputError(f"{path}: it cannot be changed without changing something else; edit it by hand")
    names = (f"{path.name}.bak{f'.{number}' * bool(number)}" for number in itertools.count())
    backup = next(backup for backup in map(path.with_name, names) if not backup.exists())
    try:
        shutil.copy2(path, backup)
    except OSError as error:
        raise InputError(f"cannot write {backup}: {error.strerror}") from None
    replace_file(path, edited.encode())
    return backup


def _edited(text: str, changes: Changes) -> str:
    editor, written = YAML(), io.StringIO()
    editor.preserve_quotes, editor.width = True, 10_000
    _, indent, offset = load_yaml_guess_indent(text)
    editor.indent(
        mapping=_mapping_indent(text), sequence=max(indent or 2, (offset or 0) + 2), offset=offset or 0
    )
    document = editor.load(text)
    editor.dump(_changed(CommentedMap() if document is None else document, changes), written)
    # A file of comments alone has no document to hang them on.
    return (text.rstrip("\n") + "\n") * (document is None) + written.getvalue()


def _mapping_indent(text: str) -> int:
    keys = (line for line in text.splitlines() if line.startswith(" ") and line.strip()[:1].isalpha())
    return next((len(line) - len(line.lstrip()) for line in keys), 2)


def _changed(document: Any, changes: Changes) -> Any:
    for (*parents, key), value in changes.items():
        section = document
        for parent in parents:
            if isinstance(parent, str) and section.get(parent) is None:
                section[parent] = type(document)()
            section = section[parent]
        if isinstance(value, list) and isinstance(section, CommentedMap):
            value = CommentedSeq(value)
            value.fa.set_flow_style()
        section[key] = value
    return document
