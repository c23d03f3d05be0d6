import asyncio
import inspect
import signal
import subprocess
import sys
import threading
import weakref

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import kalmand
from kalmand import events
from processes import ROOT, eventually


def run(server, scenario, **options):
    async def main():
        async with kalmand.AsyncClient(server.grpc, **options) as client:
            await asyncio.wait_for(scenario(client), 60)

    asyncio.run(main())


def calls_in_progress():
    return [thread for thread in threading.enumerate() if thread.name == "kalmand-call"]


async def pending(*awaitables):
    """Tasks that have begun, and are waiting while the loop goes round."""
    tasks = [asyncio.ensure_future(one) for one in awaitables]
    for _ in range(10):
        await asyncio.sleep(0.01)
    assert [task for task in tasks if task.done()] == []
    return tasks


async def cancel(tasks):
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)
    assert all(task.cancelled() for task in tasks)


@pytest.mark.parametrize("blocking, awaiting", [(kalmand.Client, kalmand.AsyncClient),
                                                (kalmand.Session, kalmand.AsyncSession)])
def test_it_has_the_blocking_clients_calls(blocking, awaiting):
    def calls(kind):
        return {name: inspect.isfunction(member) and inspect.signature(member).parameters
                for name, member in vars(kind).items() if not name.startswith("_")}

    assert calls(awaiting) == calls(blocking)
    assert inspect.signature(kalmand.AsyncClient) == inspect.signature(kalmand.Client)


def test_each_call_gives_what_the_blocking_one_does(server, client):
    twin = client.open("twin", "rover")
    twin.predict([1, 0.1], dt=0.5)
    twin.update([0.6, 0.1], "gps", stddevs=[1, 2])

    async def scenario(own):
        async with await own.open("a", "rover", labels={"k": "v"}) as robot:
            await robot.predict([1, 0.1], dt=0.5)
            await robot.update([0.6, 0.1], "gps", stddevs=[1, 2])
            assert await robot.apply([]) == []
            with pytest.raises(kalmand.Error, match="it must have 2"):
                await robot.update([1], "gps")
        assert repr(robot).startswith("<AsyncSession 'a' (closed), at 0.5 s")
        assert_array_equal(robot.P, twin.P)
        assert_array_equal((await own.get_estimate("a", ahead=1)).x,
                           client.get_estimate("twin", ahead=1).x)
        assert [one.status async for one in own.history("a")] == ["applied", "applied", "refused"]
        assert_array_equal((await own.track("a", smooth=True)).x[:2],
                           client.track("twin", smooth=True).x)
        assert [one.spec.id async for one in own.list_sessions(labels={"k": "v"})] == ["a"]
        log = {"time": [0, 1], "speed": [1, 1]}
        assert_array_equal((await own.replay("rover", log)).x, client.replay("rover", log).x)
        await own.delete_session("a")
        with pytest.raises(kalmand.Error) as caught:
            await own.get_session("a")
        assert caught.value.code == "NOT_FOUND"

    run(server, scenario)


def test_each_event_applies_once_through_kills_and_cancellations(server, client):
    readings = np.random.default_rng(1).normal(size=1500)
    batch = [events.update(z, time_ns=i * 10**7) for i, z in enumerate(readings)]
    unbroken = client.open("unbroken", "random_walk")
    unbroken.apply(batch)
    unbroken.flush()

    async def scenario(own):
        session = await own.open("broken", "random_walk")
        watched = own.watch(ids=["broken"], max_rate=100)
        assert (await anext(watched)).time_ns is None
        for first in range(0, len(batch), 500):
            answers = [session.send(event) for event in batch[first:first + 300]]
            await answers[100]
            server.kill()
            answers[-1].cancel()
            await cancel(await pending(session.apply(batch[first + 300:first + 400]),
                                       session.flush()))
            waiting, = await pending(session.apply(batch[first + 400:first + 500]))
            await asyncio.to_thread(server.start)
            assert {outcome.status for outcome in await waiting} <= {"applied", "duplicate"}
        await session.flush()
        assert (await own.get_session("broken")).counts.applied == len(batch)
        assert_array_equal(session.x, unbroken.x)
        async for estimate in watched:
            if estimate.time_ns == batch[-1].time_ns:
                break
        assert_array_equal(estimate.P, unbroken.P)
        assert len([one async for one in own.history("broken")]) == len(batch)

    run(server, scenario)


@pytest.mark.parametrize("stop", [signal.SIGSTOP, signal.SIGKILL], ids=["frozen", "dead"])
def test_no_call_holds_up_the_loop_and_a_cancelled_one_ends(server, stop):
    async def scenario(client):
        session = await client.open("a", "random_walk")
        server.process.send_signal(stop)
        await cancel(await pending(
            session.update(1), session.predict(dt=1), session.flush(), client.open("b", "rover"),
            client.get_session("a"), client.get_estimate("a"), client.track("a"),
            client.replay("rover", {"time": [1]}), anext(client.watch()),
            anext(client.history("a")), anext(client.list_sessions())))
        await asyncio.to_thread(eventually, lambda: not calls_in_progress())
        server.kill()
        server.start()
        await session.flush()
        assert (await client.get_session("a")).counts.applied == 2

    run(server, scenario, patience=600)


def test_closing_the_client_ends_the_calls_that_wait(server):
    async def scenario(client):
        session = await client.open("a", "random_walk")
        server.kill()
        tasks = await pending(session.update(1), client.get_session("a"), anext(client.watch()))
        await client.close()
        failures = await asyncio.gather(*tasks, return_exceptions=True)
        assert [failure.code for failure in failures] == ["CLOSED"] * 3

    run(server, scenario, patience=600)


def test_a_cancelled_delete_is_not_tried_again(server):
    async def scenario(client):
        await client.open("a", "random_walk")
        server.kill()
        await cancel(await pending(client.delete_session("a")))
        await asyncio.to_thread(eventually, lambda: not calls_in_progress())
        server.start()
        assert (await client.get_session("a")).spec.id == "a"

    run(server, scenario, patience=600)


def test_a_cancelled_replay_leaves_no_session(server):
    async def scenario(client):
        task = asyncio.ensure_future(client.replay("random_walk", {"time": np.arange(100_000)}))
        while not [one async for one in client.list_sessions()]:
            await asyncio.sleep(0.01)
        await cancel([task])
        await asyncio.to_thread(eventually, lambda: not calls_in_progress())
        assert [one async for one in client.list_sessions()] == []

    run(server, scenario)


def test_a_call_runs_out_of_patience_and_its_event_still_applies(server, client):
    async def scenario(own):
        session = await own.open("a", "random_walk")
        server.kill()
        answer = session.send(events.update(1))
        with pytest.raises(kalmand.Error, match="still held"):
            await session.update(2)
        with pytest.raises(kalmand.Error) as caught:
            await session.update(3)
        assert caught.value.code == "FULL"
        server.start()
        await answer

    run(server, scenario, patience=1, buffer_events=2)
    assert client.get_session("a").counts.applied == 2


def test_a_dropped_session_delivers_its_events_without_holding_up_the_loop(server, client):
    async def scenario(own):
        session = await own.open("a", "random_walk")
        server.process.send_signal(signal.SIGSTOP)
        answer = session.send(events.update(1))
        dropped = weakref.ref(session)
        del session
        assert dropped() is None
        server.process.send_signal(signal.SIGCONT)  # Too late, had the loop waited.
        assert (await answer).status == "applied"

    run(server, scenario)


def test_a_script_that_closes_nothing_exits_quietly_and_loses_nothing(server, client):
    script = """if True:
        import asyncio, kalmand
        async def main():
            client = kalmand.AsyncClient()
            session = await client.open("a", "random_walk")
            await anext(client.watch())
            for _ in range(50): session.send(kalmand.events.update(1))
        asyncio.run(main())"""
    done = subprocess.run([sys.executable, "-X", "dev", "-c", script], cwd=ROOT / "client/python",
                          env={"KALMAND_SERVER": server.grpc}, capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")
    assert client.get_session("a").counts.applied == 50
