"""Saved captures: reading and judging them."""

from .check import Judgement, check
from .expectations import Expectations, expect
from .formats import read
from .loading import Loaded, load

__all__ = ["Expectations", "Judgement", "Loaded", "check", "expect", "load", "read"]
