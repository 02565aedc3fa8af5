"""The edges of `loadshare plan`: the forecast and the records going in, and the schedule coming out."""
