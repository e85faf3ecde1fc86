"""Two daemons on one database, under load, while the leader is lost again and again."""

import itertools
import json
import random
import signal
import threading
import time
from contextlib import ExitStack, closing, suppress
from datetime import datetime, timedelta
from typing import NamedTuple

import grpc

from evrp_client.connection import fleet_state
from evrp_client.orders import order_message
from evrp_model.io.files import write_json
from evrp_proto.channel import open_channel
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1.dispatch_pb2 import AddOrderRequest
from evrp_proto.v1.dispatch_pb2_grpc import DispatchServiceStub
from tests.support.browser import drained
from tests.support.firm_folder import noon_zone, town_firm
from tests.support.postgres import PASSWORD, Cable
from tests.support.processes import eventually, kept_address, started

MISHAPS = ("kill", "freeze", "cut", "restart", "handover")
VANS = 5


class Ack(NamedTuple):
    sent_s: float
    answered_s: float
    site: "Site"
    order_id: str


class Site:
    """One machine, with a daemon that is started again and its own cable to the database."""

    def __init__(self, stack, folder, server, database):
        self._stack, self.address = stack, stack.enter_context(kept_address())
        self.cable = stack.enter_context(closing(Cable(server.address)))
        state = "--state", server.url(database, self.cable.address), "--plan-seconds", 0.1
        self._command = "evrpd", folder / "scenario.json", "--listen", self.address, *state
        self.logs = []

    def start(self):
        self.daemon = self._stack.enter_context(started(*self._command, "--standby"))
        self.logs.append(drained(self.daemon))

    def times_of(self, event):
        entries = (json.loads(line) for log in self.logs for line in list(log) if event in line)
        times = (entry["timestamp"] for entry in entries if entry["event"] == event)
        return [datetime.fromisoformat(text).timestamp() for text in times]


class Pair(ExitStack):
    """Each daemon is sent orders all the time, so one that wrongly thinks it leads would show."""

    def __init__(self, folder, server, seed):
        super().__init__()
        self.folder, self._server, self._rng = folder, server, random.Random(seed)
        self.acks, self._is_over = [], threading.Event()

    def __enter__(self):
        with ExitStack() as unless_started:
            unless_started.callback(self.close)
            self._start()
            unless_started.pop_all()
        return self

    def _start(self):
        write_json(self.folder / "scenario.json", town_firm(VANS))
        database = self._server.new_database()
        self.sites = [Site(self, self.folder, self._server, database) for _ in range(2)]
        self.both = ",".join(site.address for site in self.sites)
        for site in self.sites:
            site.start()
            (caller := threading.Thread(target=self._call, args=(site,))).start()
            self.callback(caller.join)
        self.callback(self._is_over.set)
        fleet = "sim", "--server", self.both, "--count", VANS
        self._vans_log = drained(self.enter_context(started("evrp-vehicle", *fleet)))
        self._await_ack()
        # A van that is new after a failover would take the first free id, which is another's.
        eventually(lambda: not self._absent_vans())

    @property
    def leader(self):
        return self.acks[-1].site

    def _call(self, site):
        """Every other call repeats the last order, which is answered without a write."""
        tomorrow = datetime.now(noon_zone()).date() + timedelta(days=1)
        for number in itertools.count():
            name, is_today = f"{site.address[-5:]}-{number // 2}", number // 2 % 40 == 0
            fields = {"weight_kg": 0.1, "date": None if is_today else tomorrow}
            order = order_message(name, {"lat": 47.01, "lon": 9.01}, fields)
            with suppress(grpc.RpcError), open_channel(site.address) as channel:
                sent_s = time.time()
                DispatchServiceStub(channel).AddOrder(AddOrderRequest(order=order), timeout=10)
                self.acks.append(Ack(sent_s, time.time(), site, name))
            if self._is_over.wait(0.04):
                return

    def _await_ack(self, of=None):
        """Wait for an order that is sent from now on to be taken, and return how long that took."""
        began_s = time.time()
        eventually(lambda: any(a.sent_s > began_s and of in (None, a.site) for a in self.acks[-5:]))
        return time.time() - began_s

    def suffer(self, mishap):
        """Lose the leader in this way, mend the cause, and return the seconds without a centre."""
        time.sleep(self._rng.uniform(0, 0.5))
        leader = self.leader
        other = next(site for site in self.sites if site is not leader)
        if mishap == "restart":
            self._server.stop(self._rng.choice(("fast", "immediate")))
            time.sleep(self._rng.uniform(0, 1))
            self._server.start()
            return self._await_ack()
        if mishap in ("kill", "handover"):
            leader.daemon.send_signal(signal.SIGKILL if mishap == "kill" else signal.SIGTERM)
            away_s = self._await_ack(other)
            assert leader.daemon.wait() == (-signal.SIGKILL if mishap == "kill" else 0)
            warm = len(leader.times_of("standing by"))
            leader.start()
            eventually(lambda: len(leader.times_of("standing by")) > warm)
            return away_s
        terms = len(leader.times_of("no longer the leader"))
        if mishap == "freeze":
            leader.daemon.send_signal(signal.SIGSTOP)
        else:
            leader.cable.is_whole.clear()
        away_s = self._await_ack(other)
        leader.daemon.send_signal(signal.SIGCONT)
        leader.cable.is_whole.set()
        eventually(lambda: len(leader.times_of("no longer the leader")) > terms)
        return away_s

    def _absent_vans(self):
        vans = fleet_state(Endpoint(self.both)).vehicles
        return [van.vehicle.id for van in vans if not van.connected]

    def faults(self):
        """What has gone wrong so far, once the vans have had time to come back."""
        acks, until_s = list(self.acks), time.monotonic() + 30
        eventually(lambda: not self._absent_vans() or time.monotonic() > until_s)
        kept = {status.order.id for status in fleet_state(Endpoint(self.both)).orders}
        faults = [f"{ack.order_id} is lost" for ack in acks if ack.order_id not in kept]
        for van in self._absent_vans():
            faults.append(f"{van} is not back: {[s for s in self._vans_log if van in s][-3:]}")
        terms = {site: site.times_of("listening") for site in self.sites}
        for ack in acks:  # Its daemon's term must have been the newest when the order was sent.
            own_s = max((t for t in terms[ack.site] if t <= ack.answered_s + 0.1), default=0)
            if any(own_s < t < ack.sent_s for times in terms.values() for t in times):
                faults.append(f"{ack.order_id} was taken by a daemon that no longer led")
        said = (line for site in self.sites for log in site.logs for line in log)
        return faults + [line for line in said if PASSWORD in line or '"error"' in line]
