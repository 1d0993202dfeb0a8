"""Which start: candidates, successive halving and basin hopping, on one budget."""

from spherepam.search._batch_starts import batch_starts, start_count
from spherepam.search._budget import steps_of
from spherepam.search._descents import Method
from spherepam.search._minima import Minimum, is_same_point, is_same_value, point_distance, rank
from spherepam.search._search import Search
