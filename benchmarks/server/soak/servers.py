"""The tests' cluster, with a standby database, a third party's plugin and an alias for each replica."""

from contextlib import ExitStack

from soak.network import alias
from support.cluster import Cluster
from support.isolation import install
from support.postgres import Postgres
from support.server import Server, small_model_bytes

PLUGIN_MODEL = "third_party"
REPLICAS = 3


class Servers(Cluster):
    """The replicas have the default settings, but for their addresses."""

    def _new_replicas(self, stack: ExitStack) -> list[Server]:
        self.standby = stack.enter_context(Postgres(self.postgres))
        environment = install(self._folder, {PLUGIN_MODEL: "feature"})
        self.plugin_free_model = self._folder / "plugin-free.ictal"
        self.plugin_free_model.write_bytes(small_model_bytes())
        hosts = (alias("replica", number) for number in range(REPLICAS))
        return [Server(self._folder, self._url(host), environment, model="default") for host in hosts]

    def _url(self, host: str) -> str:
        name = self.database.rpartition("/")[2]
        return f"postgresql://ictal@{host}:{self.postgres.port},{host}:{self.standby.port}/{name}"
