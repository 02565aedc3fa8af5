"""The supervisor's picture of the station: the datasheet, what was learned about it, and the best split."""
