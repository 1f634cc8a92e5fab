"""Small, versioned YAML files, checked against a pydantic model."""

from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from kinewear.errors import KinewearError, unknown_name
from kinewear.io.atomic import write_text
from kinewear.io.text import read_text

MAX_BYTES = 1 << 18
MAX_DEPTH = 20

Model = TypeVar("Model", bound=BaseModel)


def read_yaml(path: Path) -> Any:
    """Return a file's plain data. Keys stay text, so that an id such as 0012 keeps its digits."""
    text = read_text(path, MAX_BYTES).replace("\xa0", " ")  # as copied from a web page
    try:
        _check_structure(text)
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        problem = str(getattr(error, "problem", None) or error)
        remedy = "; indent with spaces, not tabs" * (r"character '\t'" in problem)
        raise KinewearError(f"{path}{where}: {problem}{remedy}") from error


def read_model(path: Path, model: type[Model]) -> Model:
    """Read and check a file; any fault becomes one line that names the file and the field."""
    data = read_yaml(path)
    if not isinstance(data, dict):
        raise KinewearError(f"{path} is not a {model.__name__.lower()} file: it has no settings")
    known = model.model_fields["version"].default
    if isinstance(data.get("version"), int) and data["version"] > known:
        raise KinewearError(
            f"{path} has format version {data['version']}, and this Kinewear reads up to {known}; "
            "upgrade Kinewear"
        )
    try:
        return validate(data, model)
    except KinewearError as error:
        raise KinewearError(f"{path}: {error}") from error


def validate(data: Any, model: type[Model]) -> Model:
    """Return ``data`` as a model, or raise one line about its first fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"]))
        nested = fault["type"] == "string_type" and isinstance(fault["input"], dict)
        if nested or fault["type"] == "model_type":
            raise KinewearError(
                f"{where} does not fit; is this a {model.__name__.lower()} file?"
            ) from error
        if fault["type"] != "extra_forbidden":
            raise KinewearError(f"{where}: {fault['msg'].lower()}") from error
        if len(fault["loc"]) == 1:
            raise unknown_name("setting", where, model.model_fields) from error
        raise KinewearError(f"unknown setting {where!r}") from error


def write_model(path: Path, model: BaseModel) -> None:
    """Write a model atomically."""
    data = model.model_dump(mode="json")
    write_text(path, yaml.safe_dump(data, sort_keys=False, default_flow_style=None, width=120))


def _check_structure(text: str) -> None:
    depth = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise _fault(f"nested more than {MAX_DEPTH} deep", event)
        if isinstance(event, yaml.AliasEvent):
            raise _fault("aliases are not supported; write the value out", event)


def _fault(problem: str, at: Any) -> yaml.YAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=at.start_mark)


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        mapping = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _fault("a key must be plain text", key)
            if key.value in mapping:
                raise _fault(f"{key.value} is given twice", key)
            mapping[key.value] = self.construct_object(value, deep=True)
        return mapping
