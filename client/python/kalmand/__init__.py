"""The client of kalmand, state estimation as a service."""

from kalmand import events
from kalmand._async_client import AsyncClient
from kalmand._async_session import AsyncSession
from kalmand._client import Client
from kalmand._error import Error
from kalmand._kalman_filter import KalmanFilter
from kalmand._local_server import LocalServer
from kalmand._models import linear_model, load_model, parse_model
from kalmand._results import Estimate, Outcome
from kalmand._session import Session
from kalmand._tls import Tls
from kalmand._track import Track

__version__ = "0.1.0"

__all__ = [
    "AsyncClient", "AsyncSession", "Client", "Error", "Estimate", "KalmanFilter", "LocalServer",
    "Outcome", "Session", "Tls", "Track", "events", "linear_model", "load_model", "parse_model",
]
