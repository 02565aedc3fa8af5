"""The `loadshare` command, which wires the other packages together."""
