"""Limits on the size of a case, so that a damaged file cannot exhaust memory or time.

PGLib's largest case needs at most a tenth of each.
"""

FILE_BYTES = 300_000_000
TABLE_VALUES = 30_000_000
TABLE_ROWS = 3_000_000  # in all tables together
COMPUTED_VALUES = 200_000_000  # written or copied by all statements together
TOKENS = 500_000  # outside rows of plain numbers and lists of names
LOOP_STEPS = 200_000  # of all loops together
LOOP_TOKENS = 3_000_000  # read again by all those steps together
NESTING = 40
MAT_MEMORY_BYTES = 2_000_000_000
MAT_SECONDS = 60
