"""Reads YAML as plain data, which can name no code."""

from typing import Any

from feedads.model.errors import InputError


def load_yaml(text: bytes, name: str, aliases: bool = True) -> Any:
    """An error quotes no line or value, since one may hold a URL's password.

    Without `aliases`, the data cannot be much larger than the text.
    """
    from ruamel.yaml import YAML
    from ruamel.yaml.error import MarkedYAMLError, YAMLError
    from ruamel.yaml.events import AliasEvent

    try:
        for event in () if aliases else YAML(typ="safe").parse(text):
            if isinstance(event, AliasEvent):
                raise MarkedYAMLError(
                    None, None, "write out what the * stands for", event.start_mark
                )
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
