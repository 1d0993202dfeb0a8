"""Fields as pictures and as labelled datasets."""

from spherepam.bec.output._plots import coordinate_text, draw_image, plot_state, with_short_ticks
from spherepam.bec.output._xarray import saved_grid, to_dataset

__all__: list[str] = []
