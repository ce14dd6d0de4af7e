"""What is done to one shard, and how Ray runs it. No other subpackage imports Ray."""

from lattiq.workers.executor import Executor as Executor

__all__: list[str] = []
