"""The client of kalmand, state estimation as a service."""

from kalmand import events
from kalmand._client import Client
from kalmand._error import Error
from kalmand._kalman_filter import KalmanFilter
from kalmand._models import linear_model, load_model, parse_model
from kalmand._results import Estimate, Outcome
from kalmand._session import Session
from kalmand._tls import Tls

__all__ = [
    "Client", "Error", "Estimate", "KalmanFilter", "Outcome", "Session", "Tls", "events",
    "linear_model", "load_model", "parse_model",
]
