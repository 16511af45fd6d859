"""The one expression language, for formulas, filters and derived columns. It runs no code."""

from cpue.expressions.evaluator import columns, evaluate
from cpue.expressions.freezing import freeze
from cpue.expressions.parser import parse

__all__ = ["columns", "evaluate", "freeze", "parse"]
