"""A user's program, for an environment with only the wheel and its dependencies.

Usage: wheel_program.py KALMAND SCRATCH_DIRECTORY
"""

import asyncio
import importlib.util
import sys
from pathlib import Path

import numpy as np

import kalmand

# A reading of 10, with the variances 4 and 1, gives 8.
MODELS = {
    "m.txtpb": """states { name: "y" stddev: 2 }
                  sensors { name: "s" outputs { name: "z" value: "y" stddev: 1 } }""",
    "m.json": """{"states": [{"name": "y", "stddev": 2}],
                  "sensors": [{"name": "s", "outputs": [{"name": "z", "value": "y", "stddev": 1}]}]
                 }""",
    "m.yaml": "states: {name: y, stddev: 2}\n"
              "sensors: {name: s, outputs: {name: z, value: y, stddev: 1}}",
    "top.yaml": "include: m.json",
}


def use_models(client, directory):
    for name, text in MODELS.items():
        (directory / name).write_text(text)
        outcome = client.open(name, kalmand.load_model(directory / name)).update(10)
        assert "y = 8 ± 0.89" in repr(outcome), name


def use_arrays(client):
    stamps = 1_700_000_000_123_456_789 + np.arange(1500) * 10**7
    log = {"time": stamps.astype("datetime64[ns]"), "speed": np.ones(1500),
           "gps.x": np.arange(1500) / 100, "gps.y": [0, None, np.nan] * 500}
    track = client.replay("rover", log, smooth=True, session_id="log")
    assert np.array_equal(track.time_ns, stamps) and np.allclose(track["x"], log["gps.x"])
    assert np.array_equal(client.track("log").P[-1], client.get_estimate("log").P)
    assert "1500 applied" in repr(track)

    kf = kalmand.KalmanFilter(1, 1, client=client)
    kf.H, kf.Q = np.eye(1), 3
    means, covariances, _, _ = kf.batch_filter([10, None])
    assert np.allclose(kf.rts_smoother(means, covariances)[0], 8) and np.allclose(kf.K, 0.8)


async def use_asyncio(address):
    async with kalmand.AsyncClient(address) as client:
        async with await client.open("robot", "rover") as robot:
            await robot.predict([1, 0], dt=2)
            assert (await robot.send(kalmand.events.update([2, 0], "gps"))).status == "applied"
        assert len([outcome async for outcome in client.history("robot")]) == 2
        watched = client.watch(ids=["robot"])
        assert np.allclose((await watched.__anext__()).x, [2, 0, 0])
        try:
            await asyncio.wait_for(watched.__anext__(), 0.1)
            raise AssertionError("nothing changed")
        except asyncio.TimeoutError:
            pass


def main(program, directory):
    assert Path(sys.prefix) in Path(kalmand.__file__).parents
    assert importlib.util.find_spec("pandas") is None
    with kalmand.LocalServer(program) as server:
        use_models(server.client, directory)
        use_arrays(server.client)
        asyncio.run(use_asyncio(server.address))
    print("ok")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
