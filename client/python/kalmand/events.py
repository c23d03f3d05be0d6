"""Builds events. A time is integer nanoseconds on the robot's clock; None means its present."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from numpy.typing import ArrayLike

from kalmand._arrays import flat, matrix, square
from kalmand.v1.event_pb2 import Event, Feature, Predict, Reset, SetFeatures, SetParameters, Update

__all__ = ["predict", "reset", "set_features", "set_parameters", "update"]


def predict(u: ArrayLike | None = None, *, dt: float | None = None, steps: int | None = None,
            Q: ArrayLike | None = None, time_ns: int | None = None) -> Event:
    """Holds the inputs `u` from now on, and moves on by `dt` seconds or by `steps`.

    The matrix `Q` takes the place of all process noise until the next predict.
    """
    if dt is not None and steps is not None:
        raise ValueError("give dt or steps, not both")
    noise = None if Q is None else matrix(Q)
    return Event(time_ns=time_ns,
                 predict=Predict(inputs=flat(u), dt=dt, steps=steps, process_noise=noise))


def update(z: ArrayLike, sensor: str = "", *, R: ArrayLike | None = None,
           stddevs: ArrayLike | None = None, arguments: ArrayLike | None = None,
           target: str | None = None, time_ns: int | None = None) -> Event:
    """A reading, in which NaN means not measured. Its own noise is `R` or `stddevs`.

    The `target` of a sighting is a peer's id, or a feature's key.
    """
    values = flat(z)
    noise = None if R is None else matrix(square(R, len(values)))
    return Event(time_ns=time_ns,
                 update=Update(sensor=sensor, values=values, arguments=flat(arguments),
                               stddevs=flat(stddevs), measurement_noise=noise, target=target))


def reset(x: ArrayLike | None = None, P: ArrayLike | None = None, *,
          time_ns: int | None = None) -> Event:
    """Replaces the mean and the covariance matrix. What is left out comes from the prior."""
    covariance = None if P is None else matrix(P)
    return Event(time_ns=time_ns, reset=Reset(mean=flat(x), covariance=covariance))


def set_parameters(values: Mapping[str, float], *, time_ns: int | None = None) -> Event:
    return Event(time_ns=time_ns, set_parameters=SetParameters(values=values))


def set_features(kind: str, added: Mapping[str, tuple[ArrayLike, ArrayLike]] | None = None, *,
                 removed: Iterable[str] = ()) -> Event:
    """Adds features of one kind, each by its key as a mean and stddevs, and removes others."""
    keys = [removed] if isinstance(removed, str) else removed
    return Event(set_features=SetFeatures(
        added=[Feature(kind=kind, key=key, mean=flat(mean), stddev=flat(stddevs))
               for key, (mean, stddevs) in (added or {}).items()],
        removed=[Feature(kind=kind, key=key) for key in keys]))
