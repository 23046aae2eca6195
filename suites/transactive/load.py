"""A local controller whose load has a curve, ramps and a lock."""

from collections.abc import Mapping

from gridproof.core.check import Check
from gridproof.core.diff import Tolerance
from gridproof.core.trace import Trace
from gridproof.simulation.transactive.local import LoadController
from gridproof.standards.fsgim.ratings import LoadStatusType, PowerCurve, PowerRatings
from gridproof.standards.fsgim.ratings import PiecewiseLinearSegment as Segment
from gridproof.standards.fsgim.ratings import PowerRampSegmentType as Leg
from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive import requirements as r
from gridproof.standards.transactive.components import Sent
from gridproof.standards.transactive.sequence import Role, Turn
from gridproof.standards.transactive.settings import Curtailment
from gridproof.suites.casebook import Book
from gridproof.suites.transactive.vendor import Vendor

cases = Book[Vendor]()
_LINE = (PowerCurve((Segment(0, 1, 0, 1),)),)


async def _follows(
    vendor: Vendor,
    check: Check,
    settings: Curtailment,
    watts: float,
    signals: Mapping[int, float],
    seconds: int,
    locked: range = range(0),
) -> list[m.ResourceStatus | None]:
    """From `watts`, a second at a time. It may be a second ahead of the reference, or behind. Gives its statuses."""
    player = await vendor.player(check, "load", settings, {Role.RESOURCE: ["load"], Role.SUPERVISOR: ["home"]}, 1)
    reference, ours, theirs = LoadController(player.setup), [watts], [watts]
    statuses: list[m.ResourceStatus | None] = []

    def inbox(second: int, drawn: float) -> list[Sent]:
        status = m.ResourceStatus(m.Power((complex(drawn),)), "A", drawn > 0, locked=second in locked)
        return [*[("home", m.SupervisoryControlSignal(signals.get(second, 0)))] * (second in signals), ("load", status)]

    for second in range(seconds + 1):
        for sender, message in inbox(second, ours[-1]):
            reference.receive(sender or "", message)
        reference.act(Turn.COMMAND, player.now)
        ours.append(reference.watts or 0)
        if second == seconds:  # only the reference goes on, for a vendor that is a second ahead
            break
        said = await player.says(m.ResourceControl, Turn.COMMAND, *inbox(second, theirs[-1]))
        theirs.append(theirs[-1] if not said or said.watts is None else said.watts)
        statuses.append(await player.says(m.ResourceStatus, Turn.RELAY) or (statuses[-1] if statuses else None))
        player.now += 1
    series = Trace(
        "W, second by second",
        ", ".join(f"{each:g}" for each in ours[1:]),
        f"signals {dict(signals)}" + f", locked from {locked.start} to {locked.stop}" * bool(locked),
    )
    for second, (wanted, actual) in enumerate(zip(ours[1:-1], theirs[1:], strict=True)):
        near, slack = ours[second : second + 3], 0.005 * max(ours)
        text = f"is {actual:g} W, not {wanted:g}"
        if not check.that(
            min(near) - slack <= actual <= max(near) + slack,
            text,
            at=f"second {second}",
            expected=wanted,
            actual=actual,
            trace=series,
        ):
            break
    return statuses


def _size(check: Check) -> int:
    return check.random.randint(10, 60) * 120


@cases.case("load.curve", r.CURVE, catches="scales-the-nameplate")
async def curve(vendor: Vendor, check: Check) -> None:
    """It draws what the active curve gives for its level; without a curve, all or nothing."""
    size, fan = _size(check), (Segment(0, 0.5, 0, 0.125), Segment(0.5, 1, 0.125, 1))
    curves = PowerRatings(size, 0, (*_LINE, PowerCurve(fan, (), size)), 1)
    await _follows(vendor, check, Curtailment(curves), size, {0: 0.25, 3: 0.75, 6: 1}, 9)
    await _follows(vendor, check, Curtailment(PowerRatings(size)), 0, {0: 1, 3: 0}, 6)


@cases.case("load.limits", r.RATINGS, catches="scales-the-nameplate")
async def limits(vendor: Vendor, check: Check) -> None:
    """No signal takes it below its full-DR power, or above its no-DR power."""
    size = _size(check)
    ratings = PowerRatings(size, size / 4, (PowerCurve(_LINE[0].real_power_curve, (), 1.5 * size),))
    await _follows(vendor, check, Curtailment(ratings), size / 2, {0: 0, 3: 1}, 6)


@cases.case("load.ramps", r.RAMP, catches="ignores-its-ramps")
async def ramps(vendor: Vendor, check: Check) -> None:
    """It goes up and down by the segments of its ramps, and may halt midway."""
    size = _size(check)
    up, down = (Leg(3, size / 12), Leg(3, 0), Leg(4, size / 8, size / 2)), (Leg(8, -size / 8),)
    await _follows(vendor, check, Curtailment(PowerRatings(size, 0, _LINE), up, down), 0, {0: 1, 13: 0.5}, 24)


@cases.case("load.completion", r.RAMP, catches="halts-midway")
async def completion(vendor: Vendor, check: Check) -> None:
    """A ramp that must complete runs to its end, though the signal is taken back."""
    size = _size(check)
    await _follows(vendor, check, Curtailment(PowerRatings(size), (Leg(8, size / 8, None, True),)), 0, {0: 1, 2: 0}, 8)


@cases.case("load.lock", r.LOCK, catches="curtails-while-locked")
async def lock(vendor: Vendor, check: Check) -> None:
    """Locked, it says so and draws its full power, even if it was curtailed; unlocked, it obeys again."""
    size = _size(check)
    for signals in ({0: 1, 3: 0}, {0: 0}):
        statuses = await _follows(vendor, check, Curtailment(PowerRatings(size)), size, signals, 12, range(2, 8))
        for second, is_locked in ((6, True), (11, False)):
            state = status.load_status if (status := statuses[second]) else None
            said = f"is {state or 'missing'}, while the load is {'locked' if is_locked else 'unlocked'}"
            check.that((state is LoadStatusType.LOCKED) == is_locked, said, at=f"loadStatus at second {second}")
            if status:
                watts = sum(status.power.power_by_phase).real
                check.close(
                    watts, size * is_locked, Tolerance(0.005, 1), at=f"the power that it reports at second {second}"
                )
