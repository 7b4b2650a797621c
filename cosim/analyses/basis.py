"""Gives an analysis's answer the basis that its report names."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from cosim.results.finding import Reportable
from cosim.scenario.sources import noting_sources

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer", bound=Reportable)


def with_basis(analysis: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Have an analysis's answer hold the cases and dynamic data that it read in this process."""

    @wraps(analysis)
    def noted(*arguments: Arguments.args, **options: Arguments.kwargs) -> Answer:
        with noting_sources() as sources:
            answer = analysis(*arguments, **options)
        object.__setattr__(answer, "_basis", sources.basis())  # an answer may be frozen
        return answer

    return noted
