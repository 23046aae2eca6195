"""Suite `transactive`."""

from gridproof.core.suite import Suite
from gridproof.fixtures.transactive.faults import DEVICE
from gridproof.suites.transactive import agent, auction, controller, experiment, load
from gridproof.suites.transactive.vendor import connect

suite = Suite(
    name="transactive",
    title="An auction, an agent or a controller of NIST's transactive model",
    connect=connect,
    device=DEVICE,
)
for _topic in (auction, agent, controller, load, experiment):
    _topic.cases.enter_in(suite)
