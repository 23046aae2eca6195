"""A real ActiveMQ, and on it a stand-in for GridAPPS-D that replays a recorded log. It solves nothing."""

import ast
import base64
import csv
import itertools
import json
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import SimpleNamespace

from gridproof.core.target import Listen
from support import outside
from support.servers import free_address

USER, PASSWORD, TOKEN = "system", "s3cret-word", "a-token"
SWITCH = "_switch-671692"
PATIENCE = 60
_REQUESTS = "/queue/goss.gridappsd.process.request."
_TOPICS = "/topic/goss.gridappsd.simulation."
_TOKENS = "/topic/pnnl.goss.token.topic"
_SUBSCRIBED = "/topic/ActiveMQ.Advisory.Consumer.Topic.goss.gridappsd.simulation.log.*"
_BROKER = """<beans xmlns="http://www.springframework.org/schema/beans">
  <broker xmlns="http://activemq.apache.org/schema/core" brokerName="test" useJmx="false" persistent="false"
      useShutdownHook="false" schedulerSupport="false">
    <plugins><simpleAuthenticationPlugin><users>
      <authenticationUser username="{user}" password="{password}" groups="all"/>
      <authenticationUser username="{token}" password="" groups="all"/>
    </users></simpleAuthenticationPlugin></plugins>
    <transportConnectors><transportConnector uri="stomp://{address}"/></transportConnectors>
  </broker>
</beans>"""


@contextmanager
def broker(folder):
    """Gives its `address`, and `kill`. Debian's script would change user and take 512 MB, so Java is run directly."""
    home = Path(outside.program("activemq")).resolve().parents[1]
    home = next(each for each in (home / "share/activemq", home) if (each / "bin/activemq.jar").exists())
    address, folder = Listen.parse(free_address()), Path(folder)
    (folder / "broker.xml").write_text(_BROKER.format(user=USER, password=PASSWORD, token=TOKEN, address=address))
    # Without these it cannot tell a STOMP client that another has subscribed.
    (folder / "lib").mkdir()
    for name in ("xstream", "jettison"):
        jar = home.parent / f"java/{name}.jar"
        assert jar.exists(), f"needs lib{name}-java"
        (folder / "lib" / jar.name).symlink_to(jar)
    command = [
        *(outside.program("java"), "-Xmx96m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData"),
        *(f"-Dactivemq.{name}={folder}" for name in ("base", "conf", "data")),
        *(f"-Djava.io.tmpdir={folder}", f"-Dactivemq.home={home}", "-jar", home / "bin/activemq.jar"),
        *("start", f"xbean:file:{folder / 'broker.xml'}?validate=false"),
    ]
    log = folder / "broker.log"
    with log.open("w") as out, subprocess.Popen(command, cwd=folder, stdout=out, stderr=out) as java:
        try:
            deadline = time.monotonic() + PATIENCE
            while not _listens(address):
                assert java.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.05)
            yield SimpleNamespace(address=address, kill=java.kill)
        finally:
            java.kill()


def _listens(address):
    with socket.socket() as probe:
        return probe.connect_ex((address.host, address.port)) == 0


@cache
def _log():
    with outside.shared("grid/data/me/logs/MeasOutputLogsExample.csv").open(newline="") as file:
        return list(csv.reader(file))[1::3]


@cache
def recorded(number):
    """The cells of one of the seven sets of measurements in the log of the IEEE 13 feeder."""
    return [ast.literal_eval(cell) for cell in _log()[number] if cell.startswith("{")]


def output(number, *, as_list=False):
    """The message that those cells came from."""
    kept = "measurement_mrid", "magnitude", "angle", "value"
    values = [{key: cell[key] for key in kept if key in cell} for cell in recorded(number)]
    return {"message": {"measurements": values if as_list else {each["measurement_mrid"]: each for each in values}}}


def bindings(rows):
    terms = [{name: {"type": "literal", "value": str(value)} for name, value in row.items()} for row in rows]
    return {"data": {"results": {"bindings": terms}}, "responseComplete": True}


def model():
    """The replies about the feeder. Names and mRIDs are the log's; ratings and nominal voltages are set here."""
    cells = recorded(0)
    keys = {
        "mRID": "measurement_mrid",
        "name": "Meas Name",
        "ConductingEquipment_name": "Conducting Equipment Name",
        "ConnectivityNode": "Bus",
        "phases": "Phases",
        "measurementType": "MeasType",
    }
    units = {}
    for cell in cells:
        if "Inverter Control mRID" in cell:
            key = cell["Conducting Equipment Name"], cell["Inverter Control mRID"], cell["Bus"]
            units.setdefault(key, set()).add(cell["Phases"])
    ratings = {"ratedS": 1e7, "ratedU": 4160, "p": 0, "q": 0, "ratedE": 5e5, "storedE": 2.5e5}
    volts = {"sourcebus": 115000, "650z": 13200, "634": 480, "house": 208}
    return {
        "measurements": {"data": {"feeders": [{"measurements": [{k: c[v] for k, v in keys.items()} for c in cells]}]}},
        "der_ems": bindings(
            {"name": name, "id": mrid, "equipment": name, "bus": bus, **ratings, **leg}
            for (name, mrid, bus), phases in units.items()
            for leg in ([{}] if len(phases) == 3 else [{"phase": f"c#SinglePhaseKind.{each}"} for each in phases])
        ),
        "bases": bindings({"bus": bus, "volts": volts.get(bus, 4160)} for bus in {cell["Bus"] for cell in cells}),
        "head": bindings([{"bus": "sourcebus", "equipment": "sub3"}]),
        "switches": {"data": [{"IdentifiedObject.name": "671692", "IdentifiedObject.mRID": SWITCH}]},
    }


@dataclass
class Run:
    """One simulation: what it was sent, and the means to speak for it."""

    platform: "Platform"
    id: str
    request: dict
    inputs: list = field(default_factory=list)

    @property
    def stopped(self):
        return {"command": "stop"} in self.inputs

    def log(self, text, status="RUNNING"):
        self.platform.send(f"{_TOPICS}log.{self.id}", {"logMessage": text, "processStatus": status})

    def tick(self, second):
        """Twice, as the platform may."""
        self.log(f"incrementing to {second}")
        self.log(f"incrementing to {second}")

    def publish(self, message):
        self.platform.send(f"{_TOPICS}output.{self.id}", message)

    def wait(self, ready):
        self.platform.wait(ready)


def replay(run, pause=0.05):
    """The whole duration, with the next recorded measurements before seconds 4, 7, 10 and so on."""
    for second in range(1, int(run.request["simulation_config"]["duration"]) + 1):
        if run.stopped:
            return run.log("Stopping the simulation", "CLOSED")
        if second % 3 == 1 and second > 1:
            run.publish(output((second // 3 - 1) % 7))
        run.tick(second)
        time.sleep(pause)
    return run.log(f"Simulation {run.id} has finished.", "COMPLETE")


class Platform:
    """`scripts` and `replies` are by the feeder's mRID, so that clients can run side by side.

    A script is called with the `Run`, in a thread, once the client has subscribed; `replay` is the default.
    A reply takes the place of that of `model`, or of "simulation"; text is sent as it is, and None not at all.
    """

    def __init__(self, connection):
        self.scripts, self.replies, self.runs = {}, {}, {}
        self.requests = []
        """Each as its kind, its headers and its body."""
        self._connection, self._model, self._ids = connection, model(), itertools.count(1001)
        self._news, self._receipts, self._heard = threading.Condition(), set(), set()

    def start(self):
        self._connection.set_listener("platform", self)
        self._connection.connect(USER, PASSWORD, wait=True)
        for each in (_TOKENS, _REQUESTS + ">", _TOPICS + "input.*", _SUBSCRIBED):
            self._connection.subscribe(each, each, receipt=each)
        self.wait(lambda: _SUBSCRIBED in self._receipts)

    def send(self, destination, body):
        self._connection.send(destination, body if isinstance(body, str) else json.dumps(body))

    def wait(self, ready):
        with self._news:
            assert self._news.wait_for(ready, PATIENCE), "the stand-in platform waited in vain"

    def on_receipt(self, frame):
        with self._news:
            self._receipts.add(frame.headers["receipt-id"])
            self._news.notify_all()

    def on_message(self, frame):
        destination = frame.headers["destination"]
        with self._news:
            if destination == _TOKENS:
                right = base64.b64decode(frame.body).decode() == f"{USER}:{PASSWORD}"
                self.send(frame.headers["reply-to"], TOKEN if right else "authentication failed")
            elif destination.startswith(_REQUESTS):
                self._answer(destination.removeprefix(_REQUESTS), frame.headers, json.loads(frame.body))
            elif "Advisory" in destination:
                self._heard.add(destination.rpartition(".")[2])
            else:
                run = next(each for each in self.runs.values() if destination.endswith(f".{each.id}"))
                run.inputs.append(json.loads(frame.body))
            self._news.notify_all()

    def _answer(self, queue, headers, request):
        query = request.get("queryString", "")
        if queue == "simulation":
            kind, feeder = "simulation", request["power_system_config"]["Line_name"]
        elif queue == "config":
            kind, feeder = "measurements", request["parameters"]["model_id"]
        elif query:
            kind = "der_ems" if "BatteryUnit" in query else "head" if "EnergySource" in query else "bases"
            feeder = query.split('"')[1]
        else:
            kind, feeder = "switches", request["modelId"]
        self.requests.append((kind, headers, request))
        replies = {**self._model, **self.replies.get(feeder, {})}
        if kind not in replies:
            run = self.runs[feeder] = Run(self, str(next(self._ids)), request)
            replies[kind] = {"simulationId": run.id, "events": []}
            threading.Thread(target=self._play, args=(run, self.scripts.get(feeder, replay)), daemon=True).start()
        if replies[kind] is not None:
            self.send(headers["reply-to"], replies[kind])

    def _play(self, run, script):
        from stomp.exception import NotConnectedException

        self.wait(lambda: run.id in self._heard)
        with suppress(NotConnectedException, OSError):
            script(run)


@contextmanager
def platform(address):
    outside.package("gridappsd")
    import stomp

    connection = stomp.Connection12([(address.host, address.port)])
    try:
        stand_in = Platform(connection)
        stand_in.start()
        yield stand_in
    finally:
        with suppress(AttributeError):  # its own thread has just done so
            connection.transport.disconnect_socket()
