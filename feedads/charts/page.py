"""Renders a self-contained HTML page, in which every value is escaped."""

import base64
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from feedads.runtime.numbers import counted, percent, shown, shown_share
from feedads.runtime.outputs import write_output


def rendered(package: str, template: str, **values: Any) -> str:
    """Render a template from a package's `templates` folder. It may extend "base.html"."""
    return _environment(package).get_template(template).render(values)


def write_page(package: str, template: str, path: Path, **values: Any) -> None:
    write_output(path, rendered(package, template, **values))


@cache  # it keeps the compiled templates
def _environment(package: str) -> jinja2.Environment:
    loaders = [jinja2.PackageLoader(name) for name in (package, "feedads.charts")]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {
        "image": _image,
        "shown": shown,
        "share": shown_share,
        "percent": percent,
        "counted": counted,
    }
    return environment


def _image(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
