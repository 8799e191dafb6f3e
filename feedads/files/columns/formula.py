"""A reward or a condition as a SQL expression of a row's columns, in floating point throughout.

Each bracket is computed as a column of its own. polars would copy an argument of `nullif` or
`CASE` for each use, so that nesting took exponential time, and would keep integers as integers.
"""

import re
from collections.abc import Mapping
from typing import NoReturn

import polars as pl

from feedads.files.wording import cause, quoted
from feedads.model.errors import InputError

# Each looks at one row only, so a reward cannot depend on how a file is cut into pieces.
FUNCTIONS = (
    *("abs", "cast", "cbrt", "ceil", "ceiling", "coalesce", "exp", "floor", "greatest", "if"),
    *("ifnull", "least", "ln", "log", "log10", "log1p", "log2", "mod", "nullif", "pow", "power"),
    *("round", "sign", "sqrt"),
)
_KEYWORDS = ("and", "between", "case", "else", "in", "not", "or", "then", "when")

_LONGEST, _MOST_BETWEENS = 2_000, 6
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"""(?:'[^']*')+|(?:"[^"]*")+|`[^`]*`|{_NUMBER}(?!\w)|\w+|[<>=!:|]+|//|\S""")
_INTEGER_TYPE = re.compile(r"(?i)(?:tiny|small|medium|big)?int(?:eger|[0-9]*)")
_SUBQUERY = re.compile(r"\bselect\b|\(\s*(with|from|table|values)\b", re.IGNORECASE)
_HANDLES_MISSING = re.compile(r"\b(coalesce|ifnull)\s*\(|\bis\s+(not\s+)?null\b", re.IGNORECASE)
_COMPARISON = r"(?:[<>=!]{1,2}|(?:not\s+)?(?:in\s*\(|i?like|between)|when)"
_FAILURES = (pl.exceptions.PolarsError, pl.exceptions.PanicException, UnicodeError)
_REWARD = ("number", '"bid * pctr"')
_CONDITION = ("condition", "\"type = 'view'\"")
_STEP = "\N{MIDDLE DOT}step "


class Formula:
    """A checked expression. It sees the columns that it names, and no file or other table."""

    def __init__(self, text: str, flag: str = "--reward") -> None:
        self.text, self.flag = text, flag
        self._what, self._example = _CONDITION if flag == "--where" else _REWARD
        self.notes: list[str] = []
        self._steps: dict[str, pl.Expr] = {}
        # This comes before parsing, since polars opens a subquery's files as it parses.
        if len(text) > _LONGEST:
            self._refuse(f"is longer than {_LONGEST:,} characters. Store it in a column.")
        if "--" in text or "/*" in text:
            self._refuse("holds '--' or '/*', which starts a comment in SQL. Remove it.")
        if _SUBQUERY.search(text):
            self._refuse("holds a query, but may use only the columns of its own row.")
        self._parse(_TOKEN.findall(text))
        names = (name for step in self._steps.values() for name in step.meta.root_names())
        self.inputs = [name for name in dict.fromkeys(names) if name not in self._steps]
        self.handles_missing = bool(_HANDLES_MISSING.search(text))

    def reads_as_text(self, name: str) -> bool:
        """Tell whether a column is compared with text, or only tested with IS NULL."""
        column = rf'(?<!\w)["`]?{re.escape(name)}["`]?(?!\w)'
        pattern = rf"{column}\s*(?i:{_COMPARISON})\s*'|'\s*[<>=!]{{1,2}}\s*{column}"
        rest = re.sub(rf"{column}\s+(?i:is\s+(not\s+)?null)\b", "", self.text)
        return bool(re.search(pattern, self.text)) or not re.search(column, rest)

    def evaluate(self, inputs: Mapping[str, pl.Series], n_rows: int) -> pl.Series:
        """Return each row's reward, or whether it meets the condition."""
        frame = pl.DataFrame({**inputs, _STEP: pl.repeat(None, n_rows, eager=True)})
        try:
            for name, step in self._steps.items():
                result = frame.with_columns(step.alias(name))[name]
                result = result.cast(pl.Float64) if result.dtype.is_numeric() else result
                spent = self._steps.keys() & step.meta.root_names()
                frame = frame.drop(spent).with_columns(result)
        except _FAILURES as error:
            self._refuse(f"cannot be computed ({cause(error)}). Check the expression.")
        if result.dtype != (pl.Boolean if self.flag == "--where" else pl.Float64):
            self._refuse(
                f"gives {result.dtype}, so it is no {self._what}. Write it like {self._example}."
            )
        return result

    def _parse(self, tokens: list[str]) -> None:
        stack: list[list[str]] = [[]]
        for token in tokens:
            top, word = stack[-1], token.lower()
            if word in ("(", "case"):
                stack.append([token])
            elif len(stack) > 1 and (top[0].lower(), word) in (("(", ")"), ("case", "end")):
                group, outer = [*stack.pop(), token], stack[-1]
                before = outer[-1].lower() if outer and word == ")" else ""
                if before == "in":
                    outer += group
                elif re.match(r'[^\W\d]|["`]', before) and before not in _KEYWORDS:
                    outer[-1] = self._step(self._call(before, group[1:-1]))
                else:
                    outer.append(self._step(group))
            elif re.fullmatch(_NUMBER, token):
                # SQL takes 1 for an integer and 1.0 for a decimal. 1e0 is a float.
                top.append(token if "e" in word else f"{token}e0")
            elif top[-1:] and top[-1].lower() in ("as", "::") and _INTEGER_TYPE.fullmatch(token):
                top += ["bigint", "::", "double"] if top[-1] == "::" else ["bigint"]
            else:
                top.append(token)
        self._step([token for group in stack for token in group])

    def _call(self, name: str, inside: list[str]) -> list[str]:
        if name not in FUNCTIONS:
            self._refuse(
                f"calls {quoted(name)}, but may use only its own row and these functions: "
                f"{', '.join(FUNCTIONS)}."
            )
        comma = inside.index(",") if "," in inside else len(inside)
        first, rest = inside[:comma], inside[comma + 1 :]
        if name == "round":
            inside = [*inside[:comma], *(token.removesuffix("e0") for token in inside[comma:])]
        elif name == "log" and not rest:
            name = "log10"
            self.notes.append(f"{self.flag}: log(x) has base 10. Write ln(x) for the natural one.")
        elif name == "log" and (_is_constant(first) or not _is_constant(rest)):
            # Databases disagree on the order, and polars has the base last.
            inside = [*rest, ",", *first]
            if _is_constant(first) == _is_constant(rest):
                self.notes.append(f"{self.flag}: in log(b, x), b is the base.")
        return [name, "(", *inside, ")"]

    def _step(self, tokens: list[str]) -> str:
        """Add a step, and return the name of its column as SQL."""
        words = " ".join(token.lower() for token in tokens if token.lower() in _KEYWORDS)
        if re.search(rf"(between and (not )?){{{_MOST_BETWEENS}}}between", words):
            self._refuse("applies BETWEEN to BETWEEN over and over. Put brackets around each.")
        try:
            # Without brackets, "bid pctr" would be the column bid under the alias pctr.
            pl.sql_expr(text := " ".join(tokens))
            self._steps[name := f"{_STEP}{len(self._steps)}"] = pl.sql_expr(f"({text})")
        except _FAILURES as error:
            self._refuse(
                f"is not a SQL expression ({cause(error)}). Write it like {self._example}."
            )
        return f'"{name}"'

    def _refuse(self, fault: str) -> NoReturn:
        raise InputError(f"{self.flag} {quoted(self.text)} {fault}") from None


def _is_constant(tokens: list[str]) -> bool:
    return len(tokens) == 1 and bool(re.fullmatch(_NUMBER, tokens[0]))
