"""The HTTP server: a JSON API and a search page."""

from lattiq.api.server import create_app

__all__ = ["create_app"]
