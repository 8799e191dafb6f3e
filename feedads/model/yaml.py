"""YAML as plain data, which can name no code."""

import io
from typing import Any

from feedads.model.errors import InputError

_DEEPEST = 10  # of a flat file's nesting, as the parser slows down with the square of it


def load_yaml(text: bytes, name: str, is_flat: bool = False) -> Any:
    """An error quotes no line or value, since one may hold a URL's password.

    A file that `is_flat` has no aliases, so its data cannot be much larger than its text.
    """
    from ruamel.yaml import YAML
    from ruamel.yaml.error import MarkedYAMLError, YAMLError

    try:
        if is_flat:
            _check_flat(YAML(typ="safe").parse(text))
        return YAML(typ="safe").load(text)
    except RecursionError:
        fault = "its brackets are nested too deeply."
    except MarkedYAMLError as error:
        problem = str(error.problem).partition(" with value")[0]
        fault = f"line {error.problem_mark.line + 1}: {problem}."
    except YAMLError:
        fault = "it has characters that are not text. Save it as UTF-8."
    except (ValueError, TypeError, LookupError):
        fault = "a date or a tagged value in it is malformed. Put that in quotes."
    raise InputError(f"{name} is not valid YAML: {fault}")


def _check_flat(events: Any) -> None:
    from ruamel.yaml.error import MarkedYAMLError
    from ruamel.yaml.events import AliasEvent, CollectionEndEvent, CollectionStartEvent

    depth = 0
    for event in events:
        depth += isinstance(event, CollectionStartEvent) - isinstance(event, CollectionEndEvent)
        if depth > _DEEPEST:
            raise RecursionError
        if isinstance(event, AliasEvent):
            raise MarkedYAMLError(None, None, "write out what the * stands for", event.start_mark)


def as_yaml(data: Any) -> str:
    """Write one value on each line, in the order given."""
    from ruamel.yaml import YAML

    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.default_flow_style = yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.dump(data, text)
    return text.getvalue()
