"""The sizes past which algoins refuses at once."""

TABLE_BYTES = 2 * 10**9
TABLE_ROWS = 50_000_000
WORKBOOK_BYTES = 10**9
CONTRACT_BYTES = 10**6
QUOTE_BYTES = 10**8
UPLOAD_BYTES = 5 * 10**8
REQUEST_BYTES = 10**7
DEPTH = 20
DECISIONS = 10**12
PERIODS = 2_000
KINDS = 200
KINDS_BY_SEGMENTS = 4_000
OPTIONS = 50
CLAIMS = 1_000_000
SEGMENTS = 1_000
SCENARIO_CELLS = 2 * 10**8
LP_CELLS = 2 * 10**6
SWEEP_POINTS = 10_000
BORDEREAU_ROWS = 100_000
BOOK_CELLS = 10**9
SHEET_ROWS = 2**20 - 1


def size_in_words(size: int) -> str:
    return f"{size / 10**9:g} GB" if size >= 10**9 else f"{size / 10**6:g} MB"
