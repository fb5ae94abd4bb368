"""The store protocol on Redis."""

from collections.abc import Callable, Collection

from experiment_middleware.storage import Ledger, Receipt, Update, VisitorRecord

from .address import Address
from .catalogue import Catalogue
from .commands import commands_for
from .encoding import pages
from .ledger import Keys, RedisLedger, visitor_record
from .server import Server
from .turn import Turn


class RedisStore(Catalogue):
    def __init__(self, address: Address) -> None:
        super().__init__(Server(address))

    def open(self) -> None:
        self._server.warn_of_data_loss()

    def release(self, *, forked: bool = False) -> None:
        self._server.release(forked=forked)

    def ledger(self, experiment_id: int) -> Ledger:
        return RedisLedger(self._server, experiment_id)

    def update(self, experiment_id: int, work: Callable[[Ledger], Update], receipt: Receipt | None = None) -> None:
        with Turn(self._server, experiment_id) as turn:
            ledger = RedisLedger(self._server, experiment_id, turn.renew)
            if receipt and _was_applied(receipt, ledger):
                return
            commands = commands_for(work(ledger), ledger)
            turn.commit([*commands, ("HSET", ledger.keys.receipts, *receipt)] if receipt else commands)

    def find_visitors(
        self, experiment_ids: Collection[int], ids: Collection[str]
    ) -> dict[tuple[int, str], VisitorRecord]:
        asked = [(experiment_id, page) for experiment_id in experiment_ids for page in pages(ids)]
        answers = self._server.call_many([("HMGET", self._keys(id).visitors, *page) for id, page in asked])
        return {
            (experiment_id, visitor): visitor_record(visitor, text)
            for (experiment_id, page), texts in zip(asked, answers, strict=True)
            for visitor, text in zip(page, texts, strict=True)
            if text is not None
        }

    def drop_ledger(self, experiment_id: int) -> None:
        with Turn(self._server, experiment_id) as turn:
            turn.commit([("UNLINK", key) for key in self._keys(experiment_id)])

    def _keys(self, experiment_id: int) -> Keys:
        return Keys.of(self._server.address, experiment_id)


def _was_applied(receipt: Receipt, ledger: RedisLedger) -> bool:
    last = ledger.fields(ledger.keys.receipts, [receipt.writer]).get(receipt.writer)
    return last is not None and int(last) >= receipt.number
