"""One reader for logs and codebooks as people save them. docs/logs-and-reports.md lists the forms.

A file becomes rows of text cells (`files`), the first rows show the header (`table`) and which
columns hold the pattern (`pattern_columns`) and the powers (`power_columns`), and then every row
is decoded in one pass.
"""

from irs_testbed.logs.codebook import read_codebook
from irs_testbed.logs.log import Log, is_export, read_log
from irs_testbed.logs.options import LogOptions
from irs_testbed.logs.skipped import Skipped
from irs_testbed.logs.table import EXPORT_COLUMNS

__all__ = [
    "EXPORT_COLUMNS",
    "Log",
    "LogOptions",
    "Skipped",
    "is_export",
    "read_codebook",
    "read_log",
]
