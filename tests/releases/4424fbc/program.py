"""All of release 4424fbc's Python client. If this stops working, fix kalmand and not this.

Usage: program.py HOST:PORT SCRATCH_DIRECTORY
"""

import math
import os
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from kalmand import (Client, Error, Estimate, KalmanFilter, Outcome, Session, Tls, events,
                     linear_model, load_model, parse_model)
from kalmand.v1 import analysis_pb2, estimator_pb2, event_pb2, filter_pb2, model_pb2, session_pb2

# A reading of 10, with the variances 4 and 1, gives 8.
MODEL = """
    states { name: "x" stddev: 2 }
    inputs { name: "u" }
    parameters { name: "gain" value: 3 }
    dynamics { period: 1 equations: "next(x) = x + gain * u" }
    sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 } }
    sensors { name: "offset" arguments: "by" outputs { name: "z" value: "x + by" stddev: 1 } }"""
SECOND = 10**9


def near(got: ArrayLike, wanted: ArrayLike) -> bool:
    return np.shape(got) == np.shape(wanted) and np.allclose(got, wanted, rtol=0, atol=1e-12)


def code_of(action: Callable[[], object]) -> str:
    try:
        action()
    except Error as error:
        return error.code
    return "OK"


def use_models(directory: Path) -> None:
    wanted = model_pb2.Model(states=[model_pb2.State(name="y", stddev=3)],
                             filter=filter_pb2.Filter(kalman=filter_pb2.KalmanFilter()))
    for name, text in {
            "m.txtpb": "states { name: 'y' stddev: 3 } filter { kalman {} }",
            "m.json": '{"states": [{"name": "y", "stddev": 3}], "filter": {"kalman": {}}}',
            "m.yaml": "states: {name: y, stddev: 3}\nfilter: {kalman: {}}"}.items():
        (directory / name).write_text(text)
        assert load_model(path=directory / name) == wanted
    assert code_of(lambda: parse_model(text="states {", source="mine")) == "INVALID_ARGUMENT"
    assert str(Error(code="REFUSED", message="why")) == "why"
    assert estimator_pb2.AnalyzeModelResponse().analysis == analysis_pb2.Analysis()


def use_session(session: Session) -> None:
    outcome: Outcome = session.update(10, "s", time_ns=0)
    assert (outcome.status, outcome.reason, outcome.notices) == ("applied", "", ())
    assert near(outcome.innovation, [10]) and near(outcome.nis or 0, 20)
    assert near(outcome.log_likelihood or 0, -10 - math.log(10 * math.pi) / 2)
    estimate: Estimate = outcome.estimate
    assert (estimate.session_id, estimate.states, estimate.time_ns) == ("a", ("x",), 0)
    assert near(estimate.x, [8]) and near(estimate.P, [[0.8]]) and near(estimate["x"], 8)
    assert near(estimate.stddev, [0.8**0.5]) and isinstance(estimate.message, event_pb2.Estimate)

    session.predict(u=[1], dt=1, Q=0.2, time_ns=0)
    assert near(session.x, [9]) and near(session.P, [[1]]) and session.estimate.time_ns == SECOND
    assert near(session.update(z=[14], sensor="offset", R=1, arguments=[3]).estimate.x, [10])
    assert near(session.update(13, "s", stddevs=[1]).estimate.x, [11])
    assert code_of(lambda: session.update(1, "none")) == "REFUSED"

    outcomes = session.apply(batch=[
        events.reset(x=[4], P=[[1]], time_ns=2 * SECOND),
        events.set_parameters(values={"gain": 2}, time_ns=2 * SECOND),
        events.predict(u=[1], steps=1, Q=[[0]], time_ns=2 * SECOND),
        events.predict(dt=1),
        events.update(z=[13], sensor="offset", R=[[1]], arguments=[3], time_ns=4 * SECOND),
        events.update(12, "s", stddevs=[1])])
    assert near([one.estimate["x"] for one in outcomes], [4, 4, 6, 8, 9, 10])
    assert near(session.send(event=events.predict(steps=1)).result().estimate.x, [12])
    session.flush()


def use_queries(client: Client) -> None:
    described: session_pb2.Session = client.get_session(session_id="a")
    assert (described.counts.applied, described.counts.refused) == (11, 1)
    assert [one.spec.id for one in client.list_sessions(prefix="a", labels={"k": "v"})] == ["a"]
    assert near(client.get_estimate("a").x, [12])
    assert near(client.get_estimate(session_id="a", ahead=1).x, [14])
    assert near(client.get_estimate("a", lag=1).x, [10])
    assert len(list(client.history("a"))) == 12
    assert near(list(client.history(session_id="a", smooth=True))[-1].estimate.x, [12])
    assert near(next(client.watch(ids=["a"], prefix="a", labels={"k": "v"}, max_rate=5)).x, [12])
    client.delete_session(session_id="a")
    assert code_of(lambda: client.get_session("a")) == "NOT_FOUND"


def use_linear_filters(client: Client) -> None:
    model = linear_model(F=[[1]], H=[[1]], Q=1, R=1, x=[1], P=3, B=[[2]], states=["p"], period=1)
    session = client.open("linear", model)
    session.predict([1])
    assert near(session.update(13).estimate["p"], 11)
    session.close()
    assert code_of(session.predict) == "CLOSED"

    kf = KalmanFilter(dim_x=1, dim_z=1, dim_u=1, client=client, session_id="filter")
    assert (kf.dim_x, kf.dim_z, kf.dim_u, kf.session.estimate.session_id) == (1, 1, 1, "filter")
    kf.x, kf.P = np.array([[1.0]]), np.array([[3.0]])
    kf.F, kf.B, kf.Q, kf.H, kf.R = np.eye(1), 2 * np.eye(1), np.eye(1), np.eye(1), np.eye(1)
    kf.predict([1])
    kf.update(13)
    assert near(kf.x, [[11]]) and near(kf.P, [[0.8]]) and near(kf.y, [[10]])
    assert near(kf.log_likelihood or 0, -10 - math.log(10 * math.pi) / 2)
    kf.predict(u=[1], B=[[1]], F=[[2]], Q=[[0.8]])
    kf.update(z=[56], R=[[4]], H=[[2]])
    assert near(kf.x, [[27]])


def main(address: str, directory: Path) -> None:
    use_models(directory)
    tls = Tls(ca="a", cert="b", key="c", server_name="d")
    assert (tls.ca, tls.cert, tls.key, tls.server_name) == ("a", "b", "c", "d")
    with Client(address=address, patience=30, buffer_events=100, token="", tls=None) as client:
        with client.open(session_id="a", model=parse_model(MODEL), labels={"k": "v"},
                         parameters={"gain": 1}, time_to_live=3600) as session:
            use_session(session)
        use_queries(client)
        use_linear_filters(client)
    os.environ["KALMAND_SERVER"] = address
    client = Client()
    assert near(client.open("b", "rover").update([1, 2], "gps").estimate.x, [0.5, 1, 0])
    client.close()
    print("ok")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
