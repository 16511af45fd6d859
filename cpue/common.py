"""What `cpue` exports from `cpue_common`: a lazy export must lie within its package."""

from cpue_common.errors import CpueError, CpueWarning, InputError
from cpue_common.tables import read_table

__all__ = ["CpueError", "CpueWarning", "InputError", "read_table"]
