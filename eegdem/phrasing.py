"""Words for messages, and values as a job file or the command line spells them.

A remedy names an option as the command line has it. In Python, the argument has the same name, and
`--set` is `overrides`.
"""

import re
import shlex
import sys
from collections.abc import Iterable

import yaml

from eegdem.meaning import plain


def setting(key: str, value: object) -> str:
    """
    >>> setting("data.unit", "uV")
    '--set data.unit=uV'
    """
    return f"--set {shlex.quote(f'{key}={as_yaml(value)}')}"


def only(axis: str, name: str) -> str:
    """
    >>> only("task", "ad-cn")
    '--only task=ad-cn'
    """
    return f"--only {shlex.quote(f'{axis}={name}')}"


def option(name: str) -> str:
    """
    >>> option("model_dir")
    '--model-dir'
    """
    return "--set" if name == "overrides" else f"--{name.replace('_', '-')}"


def joined(names: Iterable[str], last: str = "and") -> str:
    """As a sentence lists them.

    >>> joined(["AD", "DLB", "MCI"])
    'AD, DLB and MCI'
    """
    *others, final = list(names) or [""]
    return f"{', '.join(others)} {last} {final}" if others else final


def as_yaml(value: object, *, one_line: bool = True) -> str:
    """YAML that a job file's reader takes for this very value.

    >>> as_yaml({"exclude": ["007", "1e3", "a: b"], "notch": (50,)})
    "{exclude: [007, '1e3', 'a: b'], notch: [50]}"
    """
    text = yaml.dump(
        plain(value),
        Dumper=_Dumper,
        default_flow_style=True if one_line else None,
        sort_keys=False,
        allow_unicode=True,
        width=sys.maxsize if one_line else 100,
    )
    return text.removesuffix("...\n").strip() if one_line else text


class JobResolver(yaml.resolver.BaseResolver):
    """Takes 1e-3 for a number, and 007, 12:00:00, no and dates for the text that they look like."""


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9]\d*)",
    "float": r"[-+]?((\d+\.\d*|\.\d+)([eE][-+]?\d+)?|\d+[eE][-+]?\d+)",
    "merge": r"<<",
}.items():
    JobResolver.add_implicit_resolver(
        f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None
    )


class _Dumper(yaml.SafeDumper):
    yaml_implicit_resolvers = JobResolver.yaml_implicit_resolvers

    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        """Double quotes keep a text on one line, and whatever the reader would tidy as it is."""
        needs_them = not text.isprintable() or re.search("[“„‘]", text)
        return self.represent_scalar("tag:yaml.org,2002:str", text, '"' if needs_them else None)


_Dumper.add_representer(str, _Dumper.represent_text)
