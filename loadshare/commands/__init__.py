"""One module a subcommand. Each has a function `command`, whose docstring is its help."""
