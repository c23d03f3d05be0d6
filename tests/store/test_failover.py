"""A fleet behind HAProxy, while its servers and their database fail."""

import random
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import kalmand
from calls import call
from kalmand import events
from processes import KALMANCTL, eventually
from proxies import HAProxy

ROBOTS = 12


@pytest.fixture
def servers(database, serve):
    with ThreadPoolExecutor() as pool:  # Together, so that they race to make the tables.
        return list(pool.map(lambda _: serve(store=database.url), range(3)))


@pytest.fixture
def front(servers):
    proxy = HAProxy([(server.grpc, server.http) for server in servers])
    yield proxy.address
    proxy.kill()


class Robot:
    """Sends odometry and GPS until it is stopped. Some readings are late, and some are wild."""

    def __init__(self, number):
        self.name = f"robot-{number}"
        self.sent = []
        self.answered = 0

    def run(self, address, stop):
        draw = random.Random(self.name)
        with kalmand.Client(address) as client, client.open(self.name, "rover") as session:
            for step in range(10, 20_000):
                now = step * 10**8
                fix = [draw.gauss(step / 10, 1), draw.choice([0] * 30 + [80])]
                for event in (events.predict([1, draw.gauss(0, 0.01)], time_ns=now),
                              events.update(fix, "gps", time_ns=now - draw.randrange(3 * 10**8))):
                    self.sent.append(event)
                    session.send(event).add_done_callback(self._count)
                if stop.wait(0.01):
                    return

    def _count(self, _):
        self.answered += 1


def streams_on(server):
    lines = server.get("/metrics")[1].splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith("kalmand_open_streams"))


def test_every_robot_ends_as_an_unbroken_run_would(database, servers, front, server, tmp_path):
    robots = [Robot(number) for number in range(ROBOTS)]

    def await_progress():
        marks = [len(robot.sent) + 100 for robot in robots]
        eventually(lambda: all(robot.answered > mark for robot, mark in zip(robots, marks)))

    # The C++ client goes through it too, with a log that arrives a little at each stage.
    replay = [KALMANCTL, "replay", "random_walk", "-", "--covariance"]
    rows = ["time,reading\n"]
    stop = threading.Event()
    with (ThreadPoolExecutor(ROBOTS) as pool, (tmp_path / "replayed").open("w") as output,
          subprocess.Popen([*replay, "--server", front], stdin=subprocess.PIPE, stdout=output,
                           text=True) as replayer):
        replayer.stdin.write(rows[0])

        def replay_more():
            rows.extend(f"{len(rows) + i},{i % 7}\n" for i in range(20_000))
            replayer.stdin.writelines(rows[-20_000:])

        runs = [pool.submit(robot.run, front, stop) for robot in robots]
        try:
            replay_more()
            await_progress()
            killed, frozen, _ = sorted(servers, key=streams_on, reverse=True)
            assert streams_on(killed) > 0
            killed.kill()
            replay_more()
            await_progress()

            assert streams_on(frozen) > 0
            frozen.process.send_signal(signal.SIGSTOP)
            replay_more()
            await_progress()
            frozen.process.send_signal(signal.SIGCONT)
            await_progress()

            database.crash()
            eventually(lambda: frozen.get("/readyz")[0] == 503)
            database.start()
            replay_more()
            await_progress()
            killed.start()
        finally:
            stop.set()
            for one in servers:
                one.process.send_signal(signal.SIGCONT)
        for run in runs:
            run.result()

    assert replayer.returncode == 0
    unbroken = subprocess.run(replay, input="".join(rows), capture_output=True, text=True)
    assert (tmp_path / "replayed").read_text().splitlines() == unbroken.stdout.splitlines()
    with kalmand.Client(server.grpc) as client:
        for robot in robots:
            client.open(robot.name, "rover").apply(robot.sent)
            request = f"session_id: '{robot.name}'"
            expected = call(server, "GetSession", request).session
            assert expected.counts.applied > 0.9 * len(robot.sent)
            for one in servers:
                eventually(lambda: one.get("/readyz")[0] == 200)
                assert call(one, "GetSession", request).session.estimate == expected.estimate
                assert call(one, "GetHistory", request).end_position == len(robot.sent)
