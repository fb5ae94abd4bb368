"""Schema migrations, applied when the store opens."""
