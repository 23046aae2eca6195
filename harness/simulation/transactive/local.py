"""Local controllers: a thermostat, and the controller of a load that has curves, ramps and a lock."""

from collections.abc import Iterable
from math import inf

from gridproof.standards.fsgim.ratings import LoadStatusType, Ramp
from gridproof.standards.transactive import messages as m
from gridproof.standards.transactive.components import LocalController, Sent, Setup
from gridproof.standards.transactive.schedules import Follower
from gridproof.standards.transactive.sequence import Role, Turn
from gridproof.standards.transactive.settings import Bands, Curtailment, set_point_of

_COMMAND, _OFF = Turn.COMMAND, m.Power((0j, 0j))


class Thermostat(LocalController[Bands]):
    """Its signal is its cooling set point. While it is locked, that cannot be raised."""

    def __init__(self, setup: Setup[Bands]) -> None:
        super().__init__(setup)
        self._resource, self._supervisor = self.peer(Role.RESOURCE), self.peer(Role.SUPERVISOR)
        self._heating, self._half = Follower(setup.settings.heating, setup.timezone), setup.settings.deadband / 2
        self.mode: m.Mode = "off"
        self._asked = self._set_point = inf
        self._free_at = -inf
        self._status: m.ResourceStatus | None = None
        self._powers: dict[m.Mode | None, m.Power] = {"off": _OFF}
        """As each mode was last seen."""

    def supervisory_control_signal(self, sender: str, message: m.SupervisoryControlSignal) -> None:
        self._asked = set_point_of(message.modulation_signal)

    def resource_physical_status(self, sender: str, message: m.ResourceStatus) -> None:
        self._status, self._powers[message.mode] = message, message.power

    def _wanted(self, temperature: float, now: int) -> m.Mode:
        half, cooling = self._half, self._set_point
        if self.mode == "cool":
            return "cool" if temperature >= cooling - half else "off"
        heating = min(self._heating.at(now), cooling - 2 * half)
        if self.mode == "heat":
            return "heat" if temperature <= heating + half else "off"
        return "cool" if temperature > cooling + half else "heat" if temperature < heating - half else "off"

    def act(self, turn: Turn, now: int) -> Iterable[Sent]:
        if (seen := self._status) is None or seen.temperature is None:
            return ()
        if turn is _COMMAND:
            self._set_point = min(self._set_point, self._asked) if seen.locked else self._asked
            if now < self._free_at or (mode := self._wanted(seen.temperature, now)) == self.mode:
                return ()
            self.mode, self._free_at = mode, now + self.settings.dwell
            return ((self._resource, m.ResourceControl(mode)),)
        if seen.mode != self.mode:  # it has just been switched, and the supervisor is to know
            power = self._powers.get(self.mode, _OFF)
            seen = m.ResourceStatus(
                power, m.SPLIT, self.mode != "off", None, None, self.mode, seen.temperature, seen.locked
            )
        return ((self._supervisor, seen),)


class LoadController(LocalController[Curtailment]):
    """Until it has a signal, it leaves its load as it first finds it."""

    def __init__(self, setup: Setup[Curtailment]) -> None:
        super().__init__(setup)
        given = setup.settings
        self.full = given.demand_limits.power(1).real
        self._ramps = {True: Ramp(given.up_ramp, 0), False: Ramp(given.down_ramp, self.full)}
        """By whether they rise."""
        self.watts: float | None = None
        self.level: float | None = None
        self.is_locked = self._was_locked = False
        self._running: tuple[bool, float] | None = None
        """The ramp that it is on, and the time of that ramp's outset."""
        self._phases, self._completed_for = "A", -inf

    def supervisory_control_signal(self, sender: str, message: m.SupervisoryControlSignal) -> None:
        self.level = message.modulation_signal

    def resource_physical_status(self, sender: str, message: m.ResourceStatus) -> None:
        self.is_locked, self._phases = message.locked, message.phases
        self.watts = sum(message.power.power_by_phase).real if self.watts is None else self.watts

    def goal(self, watts: float) -> float:
        if self.is_locked:
            return self.full
        return watts if self.level is None else self.settings.demand_limits.power(self.level).real

    def ramp(self, *, rising: bool) -> Ramp:
        return self._ramps[rising]

    def completes(self, ramp: Ramp) -> bool:
        return ramp.completes

    def _on_ramp(self, rising: bool, seconds: float, goal: float) -> float:
        """Leaves the ramp at its end; or at the goal, unless it must complete."""
        ramp, limits = self.ramp(rising=rising), self.settings.demand_limits
        watts = ramp.power(seconds)
        is_past = watts >= goal if rising else watts <= goal
        if seconds >= ramp.length or (is_past and not self.completes(ramp)):
            self._running, watts = None, watts if is_past and self.completes(ramp) else goal
        return min(max(watts, limits.adjusted_full_dr_power or 0), limits.adjusted_no_dr_power or inf)

    def _follow(self, watts: float, goal: float, now: int) -> float:
        if (
            self._running
            and (goal > watts) != self._running[0]
            and not self.completes(self.ramp(rising=self._running[0]))
        ):
            self._running = None
        if not self._running:
            if goal == watts or not (ramp := self.ramp(rising=goal > watts)).length:
                return goal
            if self.completes(ramp) and goal == self._completed_for:  # it would only go round again
                return watts
            self._running, self._completed_for = (goal > watts, now - ramp.entry(watts)), goal
        return self._on_ramp(self._running[0], now - self._running[1], goal)

    def _status(self, watts: float) -> LoadStatusType:
        was_locked, self._was_locked = self._was_locked, self.is_locked
        if self._running:
            return LoadStatusType.RAMPING
        if self.is_locked or was_locked:
            return LoadStatusType.LOCKED if self.is_locked else LoadStatusType.UNLOCKED
        return LoadStatusType.ELIGIBLE if watts else LoadStatusType.NOT_CONSUMING

    def act(self, turn: Turn, now: int) -> Iterable[Sent]:
        if self.watts is None:
            return ()
        if turn is _COMMAND:
            self.watts = self._follow(self.watts, self.goal(self.watts), now)
            return [(self.peer(Role.RESOURCE), m.ResourceControl(watts=self.watts))]
        count, state = len(m.phases_in(self._phases)), self._status(self.watts)
        power = m.Power((complex(self.watts / count),) * count)
        status = m.ResourceStatus(
            power, self._phases, self.watts > 0, locked=state is LoadStatusType.LOCKED, load_status=state
        )
        return [(self.peer(Role.SUPERVISOR), status)]
