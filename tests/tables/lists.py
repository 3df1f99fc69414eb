from gpmro_jax.tables import list_options, read_table
from gpmro_jax.tables.settings import DETECT


def read_options(path, options=DETECT):
    """The distinct rows of a file that lists decisions or conditions."""
    return list_options(read_table(path, options))
