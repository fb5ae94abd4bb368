"""A visitor and the assignments that they hold."""

from ..model.records import Held
from .hashing import BROWSER, USER, user_visitor

Holdings = dict[int, Held]  # by experiment id
MAX_FORMER = 8


class Visitor:
    user_id: str | None = None
    former: tuple[tuple[int, Held], ...] = ()  # in removed variants, which may come back; oldest first
    duplicates: tuple[str, ...] = ()  # the ids in the browser's other cookies of the same name
    login: str | None = None  # the anonymous id whose records are now this user's, until that is reported
    is_carried = False  # a header names them, so our cookie is neither read nor set
    looked_up = False  # in the store, during this request

    def __init__(self, id: str, held: Holdings, reconciled: bool, changed: bool) -> None:
        self.id = id
        self.held = held
        self.reconciled = reconciled  # `held` came from a cookie that the store has nothing to add to
        self.changed = changed  # the cookie needs writing

    @classmethod
    def new(cls, id: str) -> "Visitor":
        return cls(id, {}, id[0] == BROWSER, True)

    @classmethod
    def of_user(cls, user_id: str) -> "Visitor":
        visitor = cls.new(user_visitor(user_id))
        visitor.user_id = user_id
        return visitor

    def become(self, user: str, user_id: str | None) -> None:
        """Makes this the user with that visitor id. Another user on the same browser inherits nothing."""
        earlier, self.id, self.user_id = self.id, user, user_id
        if earlier != user:
            self.reconciled, self.changed, self.looked_up = False, True, False
            if earlier[0] == USER:
                self.held, self.former = {}, ()
            else:
                self.login = earlier
