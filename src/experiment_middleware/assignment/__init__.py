"""Who the visitor is, and which bucket they fall in. No I/O."""
