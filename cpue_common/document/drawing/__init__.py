"""From a figure to its files or to a notebook. Import it only when something is drawn."""
