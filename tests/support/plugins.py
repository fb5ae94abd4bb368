from experiment_middleware import hookimpl


def providing(**hooks):
    """A plugin whose hooks return these values."""

    def method(result):
        return hookimpl(lambda self: result)

    return type("Provider", (), {f"experiments_{name}": method(result) for name, result in hooks.items()})()
