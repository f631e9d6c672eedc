"""How much the reader takes. Each limit is far above real use and stops a mistake early."""

STUDY_FILE_BYTES = 1_000_000
LISTS = 16
COVARIATES = 12
LEVELS = 1_000
TABLE_ROWS = 2_000_000  # different rows in a table of counts or of people
TITLE_ROWS = 100  # searched for the header
LINE_BYTES = 1_000_000
COLUMNS = 20_000
IDENTIFIER_BYTES = 256
WORKBOOK_BYTES = 500_000_000  # unpacked
SHEET_CELLS = 15_000_000  # from A1 to the last row and column in use
