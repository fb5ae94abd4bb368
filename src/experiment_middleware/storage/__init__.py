"""The store: the only state that processes share."""

from .protocol import Change, Document, Ledger, Receipt, Store, Update

__all__ = ["Change", "Document", "Ledger", "Receipt", "Store", "Update"]
