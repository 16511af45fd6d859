from .comparison.comparison import compare as compare
from .comparison.difference import diff as diff
from .formats.exchange import export_indices as export_indices
from .formats.exchange import import_indices as import_indices
from .index import Index as Index
from .sources import read as read
from .store import Store as Store
