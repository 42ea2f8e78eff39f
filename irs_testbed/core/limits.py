"""Size limits: larger input is refused at once. docs/files-and-limits.md lists them."""

MAX_BITS = 8
MAX_ELEMENTS = 16_384
MAX_RECEIVERS = 64
MAX_READINGS = 1_000_000
MAX_POINTS = 250_000
MAX_REPLY_BYTES = 4_000_000
MAX_EXPORTED_STATES = 2**25  # past this, an export has each pattern only once, in its codebook
MAX_YAML_BYTES = 1_000_000
MAX_YAML_DEPTH = 16
MAX_YAML_ALIASES = 200
MAX_YAML_VALUES = 200_000
MAX_LOG_BYTES = 1_000_000_000  # text, which is read as a stream
MAX_LOG_DOCUMENT_BYTES = 100_000_000  # JSON, or a workbook once unpacked
MAX_LOG_LINE_CHARACTERS = 1_000_000
MAX_LOG_STATES = 64_000_000  # rows times elements
MAX_LOG_CELLS = 70_000_000
MAX_LOG_SHEET_CELLS = 10_000_000  # of a workbook, which is held whole
MAX_LOG_READINGS = 5_000_000  # from arrays, folders and wide tables, which hold many per row
MAX_LOG_POINTS = 100_000
MAX_LOG_FILES = 20_000  # in a folder and those below it
MAX_LOG_ARRAY_BYTES = 500_000_000  # MATLAB or NumPy arrays, once unpacked
