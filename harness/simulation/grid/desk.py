"""Carries the operator's services to the DERMS, and watches what comes of each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridproof.adapters.grid.clients import Clients
from gridproof.adapters.grid.links import FileLink, Link
from gridproof.simulation.grid.fleet import Ders
from gridproof.simulation.grid.journal import SERVICES, Journal
from gridproof.simulation.grid.record import Outcome
from gridproof.simulation.grid.setting import Setting
from gridproof.standards.grid.delivery import aspects_of, delivery_of
from gridproof.standards.grid.ders import is_emulated
from gridproof.standards.grid.network import Network
from gridproof.standards.grid.service_files import lacking
from gridproof.standards.grid.services import WHOLE_FEEDER, Service
from gridproof.standards.grid.topology import group_name
from gridproof.standards.grid.watching import Moment, Watch


def _shifted(service: Service, seconds: int) -> Service:
    posted = service.start_time or 0
    feedback = service.feedback and service.feedback._replace(time=service.feedback.time + seconds)
    return replace(
        service, start_time=posted + seconds, interval_start=max(service.begin - posted, 0), feedback=feedback
    )


class Desk:
    def __init__(
        self, setting: Setting, network: Network, ders: Ders, journal: Journal, link: Link | None, clients: Clients
    ) -> None:
        self._setting, self._network, self._ders, self._journal = setting, network, ders, journal
        self._link, self._clients = link, clients
        self.shift = 0
        """From the time of the run to that of the DERMS."""
        own = journal.folder and journal.folder / SERVICES
        self._copy = FileLink(own, setting.form) if own and not (link and link.address == str(own.absolute())) else None
        self._known: list[Service] = []
        self._watches: dict[int, Watch] = {}
        self._troubles = {"the operator's link": "", "the DERs' link": ""}
        self.outcomes: dict[int, Outcome] = {}

    @property
    def is_watching(self) -> bool:
        return bool(self._watches)

    def in_service(self, time: int) -> bool:
        return any(time >= each.service.begin - each.rise for each in self._watches.values())

    def _watch(self, at: int, service: Service) -> None:
        setting, network, group = self._setting, self._network, service.group_id
        is_placed = group == WHOLE_FEEDER or group_name(group) in setting.topology.members
        why = lacking(service) or "it is over before it can be posted" * (service.end <= self._journal.time)
        if why or not (is_placed and service.kind):
            if self._link:
                self._journal.alert(f"{service.service_name} is posted, and will not be judged: {why}")
            return
        buses = setting.buses_of(group, "") or (set(network.distances) if group == WHOLE_FEEDER else set())
        members = np.array([each.bus in buses for each in network.der_ems], bool)
        nodes = np.array([network.points[each].bus in buses for each in network.nodes], bool)
        self._watches[at] = Watch(service, service.kind, members, nodes, self._ders.fleet, setting.terms)
        if service.begin < self._journal.time:
            self.doubt(f"it began at {service.begin}, before it could be posted", [self._watches[at]])

    def doubt(self, why: str, watches: Sequence[Watch] | None = None) -> None:
        for each in self._watches.values() if watches is None else watches:
            each.doubts[why] = None

    def take(self, posted: Sequence[Service]) -> bool:
        """Whether any is new or changed."""
        if list(posted) == self._known:
            return False
        for at, service in enumerate(posted):
            if at >= len(self._known):
                self._watch(at, service)
            elif at in self._watches:
                self._watches[at].service = service
            if self._known[at : at + 1] != [service]:
                text = f"{service.service_name}: {service.service_type} for group {service.group_id}"
                text += f", from {service.begin} to {service.end}"
                self._journal.say("request" if at >= len(self._known) else "update", text)
        self._known = list(posted)
        return True

    def _check_links(self, link: Link, time: int) -> None:
        for (name, before), trouble in zip(self._troubles.items(), (link.trouble, self._clients.trouble), strict=True):
            if bool(trouble) != bool(before):
                self._journal.alert(
                    f"{name} to the DERMS is lost: {trouble}" if trouble else f"{name} to the DERMS is back"
                )
            self._troubles[name] = trouble
        for watch in self._watches.values():
            due = max(watch.service.begin, (watch.service.start_time or 0) + watch.terms.respond)
            if time == due and watch.service.service_name not in link.received:
                self.doubt("the request had not reached the DERMS when it was due", [watch])

    def _check_modes(self) -> None:
        for member in self._ders.members:
            for mode in (modes := self._ders.modes(member.id)):
                if not is_emulated(mode, modes):
                    self.doubt(f"the DERMS used {'TargetReduction' if mode == 'load' else mode}, which the DERs ignore")

    def observe(self, now: Moment) -> None:
        self._check_modes()
        for each in (watches := list(self._watches.values())):
            each.observe(now, watches)
        self.close([at for at, each in self._watches.items() if now.time >= each.horizon])

    def tell(self, time: int, *, is_news: bool) -> None:
        every = self._setting.scenario.operator.feedback if self._link else 0
        if is_news or (self._link and self._link.trouble) or (every and self._watches and not time % every):
            services = [
                replace(each, feedback=self._watches[at].feedback) if every and at in self._watches else each
                for at, each in enumerate(self._known)
            ]
            if self._link:
                self._link.send([_shifted(each, self.shift) for each in services])
            if self._copy:
                self._copy.send(services)
        if self._link:
            self._check_links(self._link, time)

    def close(self, positions: Sequence[int] | None = None) -> None:
        """Those services, or all that are left."""
        for at in list(self._watches) if positions is None else positions:
            delivery = delivery_of(watch := self._watches.pop(at), self._network)
            cases = tuple(delivery.judge(each) for each in aspects_of(watch.kind) if self._link)
            self.outcomes[at] = Outcome.of(delivery, cases)
