from .comparison.comparison import compare as compare
from .comparison.difference import diff as diff
from .formats.exporting import export_indices as export_indices
from .formats.importing import import_indices as import_indices
from .index import Index as Index
from .sources import read as read
from .store import Store as Store
