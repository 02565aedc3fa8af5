"""Which units should run: now, and over a forecast. It is only ever advice."""
