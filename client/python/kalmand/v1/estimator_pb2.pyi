from kalmand.v1 import analysis_pb2 as _analysis_pb2
from kalmand.v1 import event_pb2 as _event_pb2
from kalmand.v1 import model_pb2 as _model_pb2
from kalmand.v1 import session_pb2 as _session_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class AnalyzeModelRequest(_message.Message):
    __slots__ = ["inputs", "interval", "model"]
    class InputsEntry(_message.Message):
        __slots__ = ["key", "value"]
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    INPUTS_FIELD_NUMBER: _ClassVar[int]
    INTERVAL_FIELD_NUMBER: _ClassVar[int]
    MODEL_FIELD_NUMBER: _ClassVar[int]
    inputs: _containers.ScalarMap[str, float]
    interval: float
    model: _model_pb2.Model
    def __init__(self, model: _Optional[_Union[_model_pb2.Model, _Mapping]] = ..., inputs: _Optional[_Mapping[str, float]] = ..., interval: _Optional[float] = ...) -> None: ...

class AnalyzeModelResponse(_message.Message):
    __slots__ = ["analysis"]
    ANALYSIS_FIELD_NUMBER: _ClassVar[int]
    analysis: _analysis_pb2.Analysis
    def __init__(self, analysis: _Optional[_Union[_analysis_pb2.Analysis, _Mapping]] = ...) -> None: ...

class ApplyRequest(_message.Message):
    __slots__ = ["batch", "detail"]
    BATCH_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    batch: _event_pb2.EventBatch
    detail: _event_pb2.Detail
    def __init__(self, batch: _Optional[_Union[_event_pb2.EventBatch, _Mapping]] = ..., detail: _Optional[_Union[_event_pb2.Detail, _Mapping]] = ...) -> None: ...

class ApplyResponse(_message.Message):
    __slots__ = ["result"]
    RESULT_FIELD_NUMBER: _ClassVar[int]
    result: _event_pb2.BatchResult
    def __init__(self, result: _Optional[_Union[_event_pb2.BatchResult, _Mapping]] = ...) -> None: ...

class CreateSessionRequest(_message.Message):
    __slots__ = ["spec"]
    SPEC_FIELD_NUMBER: _ClassVar[int]
    spec: _session_pb2.SessionSpec
    def __init__(self, spec: _Optional[_Union[_session_pb2.SessionSpec, _Mapping]] = ...) -> None: ...

class CreateSessionResponse(_message.Message):
    __slots__ = ["created", "revised", "session", "warnings"]
    CREATED_FIELD_NUMBER: _ClassVar[int]
    REVISED_FIELD_NUMBER: _ClassVar[int]
    SESSION_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    created: bool
    revised: str
    session: _session_pb2.Session
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, session: _Optional[_Union[_session_pb2.Session, _Mapping]] = ..., created: bool = ..., warnings: _Optional[_Iterable[str]] = ..., revised: _Optional[str] = ...) -> None: ...

class DeleteSessionRequest(_message.Message):
    __slots__ = ["session_id"]
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    session_id: str
    def __init__(self, session_id: _Optional[str] = ...) -> None: ...

class DeleteSessionResponse(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class ForwardRequest(_message.Message):
    __slots__ = ["batches", "first_position", "revision", "session_id", "snapshot", "source"]
    BATCHES_FIELD_NUMBER: _ClassVar[int]
    FIRST_POSITION_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    SOURCE_FIELD_NUMBER: _ClassVar[int]
    batches: _containers.RepeatedCompositeFieldContainer[_event_pb2.EventBatch]
    first_position: int
    revision: _event_pb2.Revision
    session_id: str
    snapshot: bytes
    source: int
    def __init__(self, session_id: _Optional[str] = ..., source: _Optional[int] = ..., first_position: _Optional[int] = ..., snapshot: _Optional[bytes] = ..., batches: _Optional[_Iterable[_Union[_event_pb2.EventBatch, _Mapping]]] = ..., revision: _Optional[_Union[_event_pb2.Revision, _Mapping]] = ...) -> None: ...

class ForwardResponse(_message.Message):
    __slots__ = ["durable_position", "has_diverged", "next_position", "revision", "store_problem", "time_ns"]
    DURABLE_POSITION_FIELD_NUMBER: _ClassVar[int]
    HAS_DIVERGED_FIELD_NUMBER: _ClassVar[int]
    NEXT_POSITION_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    STORE_PROBLEM_FIELD_NUMBER: _ClassVar[int]
    TIME_NS_FIELD_NUMBER: _ClassVar[int]
    durable_position: int
    has_diverged: bool
    next_position: int
    revision: int
    store_problem: str
    time_ns: int
    def __init__(self, next_position: _Optional[int] = ..., durable_position: _Optional[int] = ..., has_diverged: bool = ..., time_ns: _Optional[int] = ..., store_problem: _Optional[str] = ..., revision: _Optional[int] = ...) -> None: ...

class GetEstimateRequest(_message.Message):
    __slots__ = ["ahead", "lag", "posterior", "samples", "session_id", "time_ns"]
    AHEAD_FIELD_NUMBER: _ClassVar[int]
    LAG_FIELD_NUMBER: _ClassVar[int]
    POSTERIOR_FIELD_NUMBER: _ClassVar[int]
    SAMPLES_FIELD_NUMBER: _ClassVar[int]
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    TIME_NS_FIELD_NUMBER: _ClassVar[int]
    ahead: float
    lag: float
    posterior: bool
    samples: int
    session_id: str
    time_ns: int
    def __init__(self, session_id: _Optional[str] = ..., time_ns: _Optional[int] = ..., ahead: _Optional[float] = ..., lag: _Optional[float] = ..., posterior: bool = ..., samples: _Optional[int] = ...) -> None: ...

class GetEstimateResponse(_message.Message):
    __slots__ = ["estimate", "posterior"]
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    POSTERIOR_FIELD_NUMBER: _ClassVar[int]
    estimate: _session_pb2.NamedEstimate
    posterior: Posterior
    def __init__(self, estimate: _Optional[_Union[_session_pb2.NamedEstimate, _Mapping]] = ..., posterior: _Optional[_Union[Posterior, _Mapping]] = ...) -> None: ...

class GetGroupRequest(_message.Message):
    __slots__ = ["name"]
    NAME_FIELD_NUMBER: _ClassVar[int]
    name: str
    def __init__(self, name: _Optional[str] = ...) -> None: ...

class GetGroupResponse(_message.Message):
    __slots__ = ["group"]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    group: _session_pb2.Group
    def __init__(self, group: _Optional[_Union[_session_pb2.Group, _Mapping]] = ...) -> None: ...

class GetHistoryRequest(_message.Message):
    __slots__ = ["covariance", "first_position", "from_time_ns", "health", "page_size", "producers", "session_id", "smooth", "snapshot", "spec", "to_time_ns"]
    COVARIANCE_FIELD_NUMBER: _ClassVar[int]
    FIRST_POSITION_FIELD_NUMBER: _ClassVar[int]
    FROM_TIME_NS_FIELD_NUMBER: _ClassVar[int]
    HEALTH_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PRODUCERS_FIELD_NUMBER: _ClassVar[int]
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    SMOOTH_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    SPEC_FIELD_NUMBER: _ClassVar[int]
    TO_TIME_NS_FIELD_NUMBER: _ClassVar[int]
    covariance: bool
    first_position: int
    from_time_ns: int
    health: bool
    page_size: int
    producers: bool
    session_id: str
    smooth: bool
    snapshot: bool
    spec: bool
    to_time_ns: int
    def __init__(self, session_id: _Optional[str] = ..., from_time_ns: _Optional[int] = ..., to_time_ns: _Optional[int] = ..., first_position: _Optional[int] = ..., page_size: _Optional[int] = ..., covariance: bool = ..., snapshot: bool = ..., smooth: bool = ..., health: bool = ..., spec: bool = ..., producers: bool = ...) -> None: ...

class GetHistoryResponse(_message.Message):
    __slots__ = ["end_position", "entries", "next_position", "oldest_position", "revision", "snapshot", "spec", "states", "store_problem"]
    END_POSITION_FIELD_NUMBER: _ClassVar[int]
    ENTRIES_FIELD_NUMBER: _ClassVar[int]
    NEXT_POSITION_FIELD_NUMBER: _ClassVar[int]
    OLDEST_POSITION_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    SPEC_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    STORE_PROBLEM_FIELD_NUMBER: _ClassVar[int]
    end_position: int
    entries: _containers.RepeatedCompositeFieldContainer[HistoryEntry]
    next_position: int
    oldest_position: int
    revision: int
    snapshot: bytes
    spec: _event_pb2.Revision
    states: _containers.RepeatedScalarFieldContainer[str]
    store_problem: str
    def __init__(self, entries: _Optional[_Iterable[_Union[HistoryEntry, _Mapping]]] = ..., next_position: _Optional[int] = ..., oldest_position: _Optional[int] = ..., end_position: _Optional[int] = ..., snapshot: _Optional[bytes] = ..., store_problem: _Optional[str] = ..., revision: _Optional[int] = ..., states: _Optional[_Iterable[str]] = ..., spec: _Optional[_Union[_event_pb2.Revision, _Mapping]] = ...) -> None: ...

class GetServerRequest(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class GetServerResponse(_message.Message):
    __slots__ = ["map_attribution", "map_tiles", "version"]
    MAP_ATTRIBUTION_FIELD_NUMBER: _ClassVar[int]
    MAP_TILES_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    map_attribution: str
    map_tiles: str
    version: str
    def __init__(self, version: _Optional[str] = ..., map_tiles: _Optional[str] = ..., map_attribution: _Optional[str] = ...) -> None: ...

class GetSessionRequest(_message.Message):
    __slots__ = ["session_id"]
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    session_id: str
    def __init__(self, session_id: _Optional[str] = ...) -> None: ...

class GetSessionResponse(_message.Message):
    __slots__ = ["session"]
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: _session_pb2.Session
    def __init__(self, session: _Optional[_Union[_session_pb2.Session, _Mapping]] = ...) -> None: ...

class HistoryEntry(_message.Message):
    __slots__ = ["event", "outcome", "position", "producer"]
    EVENT_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    POSITION_FIELD_NUMBER: _ClassVar[int]
    PRODUCER_FIELD_NUMBER: _ClassVar[int]
    event: _event_pb2.Event
    outcome: _event_pb2.Outcome
    position: int
    producer: int
    def __init__(self, position: _Optional[int] = ..., event: _Optional[_Union[_event_pb2.Event, _Mapping]] = ..., outcome: _Optional[_Union[_event_pb2.Outcome, _Mapping]] = ..., producer: _Optional[int] = ...) -> None: ...

class ListModelsRequest(_message.Message):
    __slots__ = ["name"]
    NAME_FIELD_NUMBER: _ClassVar[int]
    name: str
    def __init__(self, name: _Optional[str] = ...) -> None: ...

class ListModelsResponse(_message.Message):
    __slots__ = ["models"]
    class Entry(_message.Message):
        __slots__ = ["model", "name", "summary", "text"]
        MODEL_FIELD_NUMBER: _ClassVar[int]
        NAME_FIELD_NUMBER: _ClassVar[int]
        SUMMARY_FIELD_NUMBER: _ClassVar[int]
        TEXT_FIELD_NUMBER: _ClassVar[int]
        model: _model_pb2.Model
        name: str
        summary: str
        text: bytes
        def __init__(self, name: _Optional[str] = ..., summary: _Optional[str] = ..., text: _Optional[bytes] = ..., model: _Optional[_Union[_model_pb2.Model, _Mapping]] = ...) -> None: ...
    MODELS_FIELD_NUMBER: _ClassVar[int]
    models: _containers.RepeatedCompositeFieldContainer[ListModelsResponse.Entry]
    def __init__(self, models: _Optional[_Iterable[_Union[ListModelsResponse.Entry, _Mapping]]] = ...) -> None: ...

class ListSessionsRequest(_message.Message):
    __slots__ = ["page_size", "page_token", "selector"]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    SELECTOR_FIELD_NUMBER: _ClassVar[int]
    page_size: int
    page_token: str
    selector: _session_pb2.Selector
    def __init__(self, selector: _Optional[_Union[_session_pb2.Selector, _Mapping]] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListSessionsResponse(_message.Message):
    __slots__ = ["next_page_token", "sessions"]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    SESSIONS_FIELD_NUMBER: _ClassVar[int]
    next_page_token: str
    sessions: _containers.RepeatedCompositeFieldContainer[_session_pb2.Session]
    def __init__(self, sessions: _Optional[_Iterable[_Union[_session_pb2.Session, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class Posterior(_message.Message):
    __slots__ = ["mode", "probabilities", "samples"]
    MODE_FIELD_NUMBER: _ClassVar[int]
    PROBABILITIES_FIELD_NUMBER: _ClassVar[int]
    SAMPLES_FIELD_NUMBER: _ClassVar[int]
    mode: _containers.RepeatedScalarFieldContainer[float]
    probabilities: _containers.RepeatedScalarFieldContainer[float]
    samples: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, mode: _Optional[_Iterable[float]] = ..., samples: _Optional[_Iterable[float]] = ..., probabilities: _Optional[_Iterable[float]] = ...) -> None: ...

class SetLabelsRequest(_message.Message):
    __slots__ = ["labels", "removed", "session_id"]
    class LabelsEntry(_message.Message):
        __slots__ = ["key", "value"]
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    LABELS_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    labels: _containers.ScalarMap[str, str]
    removed: _containers.RepeatedScalarFieldContainer[str]
    session_id: str
    def __init__(self, session_id: _Optional[str] = ..., labels: _Optional[_Mapping[str, str]] = ..., removed: _Optional[_Iterable[str]] = ...) -> None: ...

class SetLabelsResponse(_message.Message):
    __slots__ = ["labels"]
    class LabelsEntry(_message.Message):
        __slots__ = ["key", "value"]
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    LABELS_FIELD_NUMBER: _ClassVar[int]
    labels: _containers.ScalarMap[str, str]
    def __init__(self, labels: _Optional[_Mapping[str, str]] = ...) -> None: ...

class StreamRequest(_message.Message):
    __slots__ = ["batches", "detail"]
    BATCHES_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    batches: _containers.RepeatedCompositeFieldContainer[_event_pb2.EventBatch]
    detail: _event_pb2.Detail
    def __init__(self, batches: _Optional[_Iterable[_Union[_event_pb2.EventBatch, _Mapping]]] = ..., detail: _Optional[_Union[_event_pb2.Detail, _Mapping]] = ...) -> None: ...

class StreamResponse(_message.Message):
    __slots__ = ["results"]
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    results: _containers.RepeatedCompositeFieldContainer[_event_pb2.BatchResult]
    def __init__(self, results: _Optional[_Iterable[_Union[_event_pb2.BatchResult, _Mapping]]] = ...) -> None: ...

class WatchEstimatesRequest(_message.Message):
    __slots__ = ["max_rate", "selector"]
    MAX_RATE_FIELD_NUMBER: _ClassVar[int]
    SELECTOR_FIELD_NUMBER: _ClassVar[int]
    max_rate: float
    selector: _session_pb2.Selector
    def __init__(self, selector: _Optional[_Union[_session_pb2.Selector, _Mapping]] = ..., max_rate: _Optional[float] = ...) -> None: ...

class WatchEstimatesResponse(_message.Message):
    __slots__ = ["deleted_ids", "estimates"]
    DELETED_IDS_FIELD_NUMBER: _ClassVar[int]
    ESTIMATES_FIELD_NUMBER: _ClassVar[int]
    deleted_ids: _containers.RepeatedScalarFieldContainer[str]
    estimates: _containers.RepeatedCompositeFieldContainer[_session_pb2.NamedEstimate]
    def __init__(self, estimates: _Optional[_Iterable[_Union[_session_pb2.NamedEstimate, _Mapping]]] = ..., deleted_ids: _Optional[_Iterable[str]] = ...) -> None: ...
