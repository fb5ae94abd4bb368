"""A reverse proxy with experiment-middleware around it."""

from .app import Proxy
from .server import serve
from .upstream import Upstream, check_url

__all__ = ["Proxy", "Upstream", "check_url", "serve"]
