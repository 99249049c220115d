"""How large a table may be. docs/files.md states these."""

MAX_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 512 * 2**20
MAX_ROWS = 5_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 50_000_000
MAX_DISTINCT_CELLS = 10_000_000
MAX_CELL_LENGTH = 2_000
# The header must be among this many filled rows from the top.
HEAD_ROWS = 50
MAX_XML_BYTES = 128 * 2**20
MAX_XML_ELEMENTS = 4_000_000
MAX_FILES = 20_000
MAX_SERIES = 500_000
MAX_PROBLEMS = 1_000
