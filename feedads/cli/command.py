"""A command that refuses two values for one option, where the parser would keep the last."""

from copy import copy
from typing import Any

from typer.core import TyperCommand, TyperGroup, TyperOption

from feedads.model.errors import InputError


class _PlainSwitches:
    def get_params(self, ctx: Any) -> Any:
        params = super().get_params(ctx)  # type: ignore[misc]
        for each in params:
            if isinstance(each, TyperOption) and each.is_flag:
                each.metavar = ""  # or else the help shows a value beside a switch
        return params


class StrictCommand(_PlainSwitches, TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        lenient = copy(self)
        lenient.params = [copy(each) for each in self.params]
        single = [
            each
            for each in lenient.params
            if isinstance(each, TyperOption) and not each.multiple and not each.is_flag
        ]
        for each in single:
            each.multiple = True
        given = lenient.make_parser(ctx).parse_args(list(args))[0]
        for each in single:
            if len(values := list(dict.fromkeys(given.get(each.name or "") or ()))) > 1:
                raise InputError(
                    f"{each.opts[0]} is given twice, as {values[0]!r} and {values[1]!r}. Keep one."
                )
        return super().parse_args(ctx, args)


def leading_with(*names: str) -> type[StrictCommand]:
    """Return a command whose help begins with these options."""

    class Command(StrictCommand):
        def __init__(self, *given: Any, **more: Any) -> None:
            super().__init__(*given, **more)
            first = [each for name in names for each in self.params if each.name == name]
            for each in first:
                each.rich_help_panel = "What most runs need"  # type: ignore[attr-defined]
            self.params = first + [each for each in self.params if each not in first]

    return Command


class Group(_PlainSwitches, TyperGroup):
    pass
