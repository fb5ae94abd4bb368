"""The store: the only state that processes share. These names are all that a storage plugin needs from here."""

from ..model.records import Event, Total, VisitorRecord
from .protocol import Change, Document, Ledger, Receipt, Store, Update

__all__ = ["Change", "Document", "Event", "Ledger", "Receipt", "Store", "Total", "Update", "VisitorRecord"]
