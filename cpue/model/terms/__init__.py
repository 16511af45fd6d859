"""From a formula to the columns of each of its terms."""
