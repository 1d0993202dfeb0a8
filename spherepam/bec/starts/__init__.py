"""Where a solve begins: likely states, a race among them, and a ladder of coarser grids."""

from spherepam.bec.starts._ladder import refined_start
from spherepam.bec.starts._rungs import as_start
from spherepam.bec.starts._stand_in import stand_in
from spherepam.bec.starts._starts import own_starts, random_start, with_node

__all__: list[str] = []
