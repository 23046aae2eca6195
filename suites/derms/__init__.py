"""Suite `derms`."""

from gridproof.core.suite import Suite
from gridproof.fixtures.grid.faults import DEVICE
from gridproof.suites.derms.services import cases
from gridproof.suites.derms.trials import connect

suite = Suite(
    name="derms",
    title="Whether a DERMS delivers grid services, in closed loop on a simulated feeder",
    connect=connect,
    device=DEVICE,
)
cases.enter_in(suite)
