"""One reader for logs and codebooks as labs save them. docs/logs.md lists the forms.

1. A file becomes a table (`files`, `formats`).
2. Each column gets a role, by its name and its contents (`roles`): patterns that are spelled out
   (`notation`, `patterns`) or numbered (`labels`, `codebook`), and powers (`powers`, `wide`).
3. Rows become points (`conditions`, `series`).
"""

from irs_testbed.logs.codebook import read_codebook
from irs_testbed.logs.files import is_export
from irs_testbed.logs.log import read_log
from irs_testbed.logs.options import LogOptions, Progress, no_progress
from irs_testbed.logs.table import EXPORT_COLUMNS

__all__ = [
    "EXPORT_COLUMNS",
    "LogOptions",
    "Progress",
    "is_export",
    "no_progress",
    "read_codebook",
    "read_log",
]
