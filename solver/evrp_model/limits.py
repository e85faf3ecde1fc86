"""Sizes past which input is refused."""

SLACK_KG = 1e-6  # A load may pass a limit by this much, so that rounding refuses no parcel.

MAX_OPEN_ORDERS = 10_000
MAX_STATIONS = 2_000
MAX_DEPOT_CHARGERS = 20
MAX_VEHICLES = 10_000
MAX_EVENTS = 10_000
MAX_CURVE_POINTS = 101
MAX_SKILLS = 60  # different ones in a fleet, or needed by one order
MAX_PRIORITY = 9
NEXT_STOPS = 3  # A driver has so many in mind, and they change only for a clear gain.
MAX_FILE_BYTES = 50_000_000
MAX_ID_CHARACTERS = 200
MAX_TEXT_CHARACTERS = 1_000
MAX_THREADS = 64
MAX_MESSAGES_PER_SECOND = 50
MAX_MESSAGE_BURST = 4 * MAX_MESSAGES_PER_SECOND  # from a vehicle that was out of contact
HELLO_WAIT_S = 10.0  # from the start of a vehicle's stream

# These bound the work on a file that a user gives. The journal and the daemon's reports have none.
MAX_SCENARIO_CONTAINERS = 100_000  # JSON objects and lists, matrices aside
MAX_SCENARIO_VALUES = 750_000  # likewise
MAX_PLAN_CONTAINERS = 500_000  # more than a real day report has in a file of the largest size
MAX_PLAN_VALUES = 3_000_000  # likewise
MAX_STATION_LIST_CONTAINERS = 1_500_000
MAX_STATION_LIST_VALUES = 5_000_000
MAX_STATION_LIST_ENTRIES = 200_000  # before those out of reach are left out
MAX_OBJECT_FIELDS = 10_000
MAX_BENCHMARK_LINES = 500_000
MAX_LINE_CHARACTERS = 1_000_000  # of a benchmark file's line, or of a sheet's row
MAX_SHEET_ROWS = 1_048_576  # as in Excel, which may save all of them though they are empty
MAX_SHEET_COLUMNS = 16_384  # likewise
MAX_FILLED_COLUMNS = 1_000
MAX_SHEET_CELLS = 10_000_000
MAX_ROWS_PASSED_OVER = 10_000  # remarks, totals and ruled lines in a sheet that is full
MAX_WORKBOOK_PARTS = 2_000  # files in its archive, and sheets
MAX_WORKBOOK_TAGS = 4_000_000  # in its sheets' XML, where a cell with a value has four
MAX_WORKBOOK_INDEX_TAGS = 500_000  # in its styles, or its list of sheets

MAX_MILP_ORDERS = 60
MAX_MILP_STATIONS = 48  # With more, the charging of its routes would no longer be exact.
MAX_MILP_WAYS = 100_000

# Keeps sums of distances, weights, times and prices precise to far below the checker's slack.
MAX_MAGNITUDE = 1e7
MAX_STRANGER_MIN = 720  # for which a station's plugs can be reported as taken
MAX_PREVIEWED_ORDERS = 500  # in one call
MAX_SIGNATURE_BYTES = 100_000
MAX_PHOTO_BYTES = 1_000_000
