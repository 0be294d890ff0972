"""Octave's default format: text, in which comments name and describe each variable."""

import functools
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._errors import check_memory
from .entries import assemble
from .request import Request
from .spelling import numbers
from .variables import Variable, choose

VARIABLE = re.compile(
    r"(?m)^[ \t\ufeff]*[#%] name: *(\S+)\s+[#%] type: *(?:global )?"
    r"(.*(?:matrix|scalar|range|struct|cell|string|bool|handle|object|class).*)"
)
_FACT = re.compile(r"\s*[#%] *(\w+)(?:: *(\d+)|.*)")


def read(text: str, request: Request) -> Any:
    """The variable, or the field of a structure, that is asked for."""
    pieces = VARIABLE.split(text)[1:]
    blocks = zip(pieces[::3], map(str.strip, pieces[1::3]), pieces[2::3], strict=True)
    variables: list[Variable] = []
    for name, kind, body in blocks:
        variables += _variables(name, kind, body, blocks)
    return choose(variables, request).load()


def _variables(name: str, kind: str, body: str, blocks: Iterator[Any]) -> Iterator[Variable]:
    """The numeric arrays in one variable. A container takes its members from `blocks`."""
    facts, start = {}, 0
    while fact := _FACT.match(body, start):
        facts[fact[1]], start = int(fact[2] or 0), fact.end()
    body = body[start:]
    if "ndims" in facts:
        sizes, _, body = body.lstrip().partition("\n")
        shape = tuple(map(int, sizes.split()))
    else:
        shape = (facts.get("rows", 1), facts.get("columns", 1))

    if kind == "cell" or "struct" in kind:
        length = re.search(r"length: *(\d+)", body)  # a structure's follows its dimensions
        count = int(length[1]) if length else facts.get("length", math.prod(shape))
        for index in range(1, count + 1):
            if not (block := next(blocks, None)):
                raise ValueError(f"truncated: it ends inside {name}")
            member = f"{name}{{{index}}}" if kind == "cell" else f"{name}.{block[0]}"
            yield from _variables(member, block[1], block[2], blocks)
    elif kind.endswith("range"):
        first, last, step = numbers(body.split()[:3])
        count = max(0, math.floor((last - first) / step * (1 + 4e-16)) + 1) if step else int(last)
        yield Variable(name, (1, count), lambda: first + step * np.arange(count))
    elif kind.endswith(("matrix", "scalar")) and "permutation" not in kind:
        load = functools.partial(_load, name, kind, shape, facts, body)
        yield Variable(name, shape, load, "bool" in kind)


def _load(name: str, kind: str, shape: tuple[int, ...], facts: dict[str, int], body: str) -> Any:
    sparse, diagonal = "sparse" in kind, "diagonal" in kind
    count = 3 * facts["nnz"] if sparse else min(shape) if diagonal else math.prod(shape)
    check_memory(shape, 8 * count)
    body = re.sub(r"(?m)^\s*[#%].*", "", body).replace("NA", "NaN")
    if "complex" in kind:
        body = re.sub(r"\((.+?),(.+?)\)", r"\1+\2j", body).replace("+-", "-")
    values = numbers(body.split())
    if len(values) != count:
        cause = "truncated" if len(values) < count else "too long"
        raise ValueError(f"{cause}: {name} should have {count:,} numbers, not {len(values):,}")
    if sparse:
        return assemble(values[::3].real - 1, values[1::3].real - 1, values[2::3], shape)
    if diagonal:
        return assemble(np.arange(count), np.arange(count), values, shape)
    return values.reshape(shape, order="F" if "ndims" in facts else "C")
