"""HTTP handlers, written once on Werkzeug: parse, call a service, render."""
