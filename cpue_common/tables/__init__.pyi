from .names import find_column as find_column
from .names import fold_name as fold_name
from .reader import load_table as load_table
from .reader import read_table as read_table
from .settings import ReadSettings as ReadSettings
from .sources import expand_paths as expand_paths
from .table import Table as Table
from .table import TableSource as TableSource
