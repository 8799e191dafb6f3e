"""The reward as a SQL expression of a row's other columns."""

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

_LONGEST = 2_000
_TEXT_LITERAL = re.compile(r"'[^']*'")
_CALL = re.compile(r"""([^\W\d]\w*|["`])\s*\(""")
_QUOTED_NAME = re.compile(r'"[^"]*"|`[^`]*`')
_QUOTED_OR_DECIMAL = re.compile(
    rf"{_TEXT_LITERAL.pattern}|{_QUOTED_NAME.pattern}|(?<![\w.])(\d+\.\d*|\.\d+)(?![\w.])"
)
_SUBQUERY = re.compile(r"\bselect\b|\(\s*(with|from|table|values)\b", re.IGNORECASE)
_HANDLES_MISSING = re.compile(r"\b(coalesce|ifnull)\s*\(|\bis\s+(not\s+)?null\b", re.IGNORECASE)
_COMPARISON = r"(?:==?|<>|!=|(?:not\s+)?(?:in\s*\(|i?like)|when)"


class Formula:
    """A checked expression. It sees the columns that it names, and no file or other table."""

    def __init__(self, text: str, flag: str = "--reward") -> None:
        self.text, self.flag = text, flag
        self._check_words()
        try:
            pl.sql_expr(text)
            # Without brackets, "bid pctr" would be the column bid under the alias pctr.
            self._expression = pl.sql_expr(f"({_with_float_literals(text)})")
            self.inputs = list(dict.fromkeys(self._expression.meta.root_names()))
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, UnicodeError) as error:
            self._refuse(f'is not a SQL expression ({cause(error)}). Write it like "bid * pctr".')
        self.handles_missing = bool(_HANDLES_MISSING.search(text))

    def reads_as_text(self, name: str) -> bool:
        """Tell whether the expression compares a column with text, as in format = 'video'."""
        column = rf'(?<!\w)["`]?{re.escape(name)}["`]?(?!\w)'
        pattern = rf"{column}\s*(?i:{_COMPARISON})\s*'|'\s*(?:==?|<>|!=)\s*{column}"
        return bool(re.search(pattern, self.text))

    def evaluate(self, inputs: Mapping[str, pl.Series], n_rows: int) -> pl.Series:
        frame = pl.DataFrame(dict(inputs)) if inputs else pl.DataFrame(height=n_rows)
        try:
            rewards = frame.with_columns(reward=self._expression)["reward"]
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            self._refuse(f"cannot be computed ({cause(error)}). Check the expression.")
        if not rewards.dtype.is_numeric():
            self._refuse(f"gives {rewards.dtype}, but a reward is a number.")
        return rewards.cast(pl.Float64)

    def _check_words(self) -> None:
        """This comes before parsing, since polars opens a subquery's files as it parses."""
        if len(self.text) > _LONGEST:
            self._refuse(f"is longer than {_LONGEST:,} characters. Store the reward in a column.")
        if "--" in self.text or "/*" in self.text:
            self._refuse("holds '--' or '/*', which starts a comment in SQL. Remove it.")
        if _SUBQUERY.search(self.text):
            self._refuse("holds a query, but may use only the columns of its own row.")
        code = _QUOTED_NAME.sub('""', _TEXT_LITERAL.sub("''", self.text))
        for name in _CALL.findall(code):
            if name.lower() not in (*FUNCTIONS, *_KEYWORDS):
                self._refuse(
                    f"calls {quoted(name)}, but may use only its own row and these functions: "
                    f"{', '.join(FUNCTIONS)}."
                )

    def _refuse(self, fault: str) -> NoReturn:
        raise InputError(f"{self.flag} {quoted(self.text)} {fault}") from None


def _with_float_literals(text: str) -> str:
    """SQL takes 1.0 for a decimal, and would round 1.0 / 3 to seven places. 1.0e0 is a float."""
    return _QUOTED_OR_DECIMAL.sub(lambda found: f"{found[1]}e0" if found[1] else found[0], text)
