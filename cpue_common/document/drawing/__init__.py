"""From a chart to its files or to a notebook. Import it only when something is drawn.

A run lays its charts out here and hands matplotlib only the shapes to fill in, as matplotlib's own
axes, ticks and texts take several times as long (`benchmarks/figures.py`). A figure that someone
may go on to edit is matplotlib's throughout.
"""
