from .layout import Layout as Layout
from .merger import Tally as Tally
from .merging import merge as merge
from .options import decisions_in as decisions_in
from .options import read_lists as read_lists
from .rows import read_rows as read_rows
