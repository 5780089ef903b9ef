"""A parameter of a model, a window or a function as an option of the command line."""

import typing
from collections.abc import Callable, Sequence
from typing import Any

import click

from ..specs import Option


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


def flag_of(option: Option, users: Sequence[str] = ()) -> click.Option:
    """An option that is None unless given. `users` are the models or windows that take it, if few do."""
    text = f"{option.meaning.removesuffix('.')} ({', '.join(users)})." if users else option.meaning
    if bool in option.types:
        name = flag_name(f"no_{option.name}" if option.default else option.name)
        text = f"Do not {text[:1].lower()}{text[1:]}" if option.default else text
        return click.Option([name, option.name], is_flag=True, flag_value=not option.default, default=None, help=text)
    reader, placeholder = _reader(option)
    if option.choices:
        text += f" {'One' if isinstance(reader, click.Choice) else 'A number, or one'} of {', '.join(option.choices)}."
    if not option.required and option.default not in (None, ()):
        usual = option.default if isinstance(option.default, tuple) else [option.default]
        text += f" Default: {','.join(map(str, usual))}."
    return click.Option([flag_name(option.name)], type=reader, metavar=placeholder, help=text)


def _reader(option: Option) -> tuple[Any, str]:
    """How to read the option's text, and what the help calls it."""
    if option.choices:
        free = float in option.types or int in option.types
        return _number_or_text if free else click.Choice(option.choices, case_sensitive=False), "CHOICE"
    if option.is_list:
        if str in option.types:
            read = _number_or_text if float in option.types else str
            return lambda text: _listed(read, text) if "," in text else read(text), "A[,B]"
        item = next(typing.get_args(each)[0] for each in option.types if typing.get_args(each))
        return lambda text: _listed(item if item in (str, int, float) else _number_or_text, text), "A,B"
    if option.names_columns:
        return str, "TEXT" if "text" in option.written_type else "COLUMN"
    if option.is_table:
        return str, "FILE"
    if option.types == (int,):
        return int, "N"
    if set(option.types) <= {int, float}:
        return _number, "NUMBER"
    return _number_or_text, "DATE" if "date" in option.written_type else "LENGTH" if str in option.types else "VALUE"


def _number_or_text(text: str) -> int | float | str:
    try:
        return _number(text)
    except ValueError:
        return text


def _number(text: str) -> int | float:
    try:
        return int(text)
    except ValueError:
        return float(text)


def _listed(read: Callable[[str], Any], text: str) -> list:
    return [read(each.strip()) for each in text.split(",")]
