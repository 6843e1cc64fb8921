"""A dbt-duckdb plugin. In profiles.yml, add `module: duckfair.integrations.dbt` to `plugins`."""

from duckdb import DuckDBPyConnection

from duckfair.engine.registration import register_macros, register_udfs
from duckfair.errors import MissingExtraError

try:
    from dbt.adapters.duckdb.plugins import BasePlugin
except ImportError:
    raise MissingExtraError("The dbt plugin", "dbt") from None

__all__ = ["Plugin"]


class Plugin(BasePlugin):
    """Gives every model the table functions. dbt runs each model on a cursor of its own."""

    def configure_connection(self, conn: DuckDBPyConnection) -> None:
        register_udfs(conn)

    def configure_cursor(self, cursor: DuckDBPyConnection) -> None:
        register_macros(cursor)
