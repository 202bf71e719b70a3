"""Real NATS and RabbitMQ servers on loopback, with their MQTT on `port`, and HAProxy for a cluster."""

import psutil

from tests.servers import HOST, Server, free_port, program


class Nats(Server):
    """`routes` holds the cluster port of every node, and `number` says which is this one."""

    def __init__(self, parent, number=0, routes=()):
        super().__init__(parent)
        lines = [
            f"server_name: node{number}",
            f"listen: {HOST}:{free_port()}",
            f'jetstream {{store_dir: "{self.folder}"}}',
            # Unless told, NATS counts the routes, and two replicas have no quorum once one is gone.
            f"mqtt {{listen: {HOST}:{self.port}, stream_replicas: {len(routes) or 1}}}",
        ]
        if routes:
            others = ", ".join(f'"nats://{HOST}:{port}"' for port in routes if port != routes[number])
            lines.append(f"cluster {{name: depots, listen: {HOST}:{routes[number]}, routes: [{others}]}}")
        (self.folder / "nats.conf").write_text("\n".join(lines))

    def _command(self):
        return [program("nats-server"), "-c", self.folder / "nats.conf"]


class Epmd(Server):
    """Erlang's name server. Left to itself, RabbitMQ would start one that outlives it."""

    def _command(self):
        return [program("epmd"), "-address", HOST, "-port", str(self.port)]


class RabbitMq(Server):
    def __init__(self, parent, epmd):
        super().__init__(parent)
        (self.folder / "plugins").write_text("[rabbitmq_mqtt].")
        (self.folder / "rabbitmq.conf").write_text(
            f"listeners.tcp = none\nmqtt.listeners.tcp.1 = {HOST}:{self.port}\n"
            f"distribution.listener.interface = {HOST}\nlog.console = true\nlog.file = false\n"
        )
        self._environment = {
            "HOME": self.folder,
            "ERL_EPMD_PORT": epmd.port,
            "ERL_EPMD_ADDRESS": HOST,
            "RABBITMQ_NODENAME": f"node{self.port}@localhost",
            "RABBITMQ_DIST_PORT": free_port(),
            "RABBITMQ_CONFIG_FILE": self.folder / "rabbitmq.conf",
            "RABBITMQ_ENABLED_PLUGINS_FILE": self.folder / "plugins",
            "RABBITMQ_MNESIA_BASE": self.folder,
            "RABBITMQ_LOG_BASE": self.folder,
        }

    def kill(self):
        if self.process is not None:  # a shell script, with the server as its child
            for child in psutil.Process(self.process.pid).children():
                child.kill()
        super().kill()

    def _command(self):
        variables = [f"{name}={value}" for name, value in self._environment.items()]
        return ["env", *variables, "/usr/lib/rabbitmq/bin/rabbitmq-server"]


class Balancer(Server):
    """One address for all the nodes. It takes the first that answers, so a test knows where clients are."""

    def __init__(self, parent, nodes):
        super().__init__(parent)
        lines = [
            "defaults\nmode tcp\ntimeout connect 2s\ntimeout client 2m\ntimeout server 2m",
            f"listen mqtt\nbind {HOST}:{self.port}\nbalance first",
            *(f"server node{node.port} {HOST}:{node.port} check inter 500 maxconn 100" for node in nodes),
        ]
        (self.folder / "haproxy.cfg").write_text("\n".join([*lines, ""]))

    def _command(self):
        return [program("haproxy"), "-db", "-f", self.folder / "haproxy.cfg"]
