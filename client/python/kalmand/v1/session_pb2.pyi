from kalmand.v1 import event_pb2 as _event_pb2
from kalmand.v1 import model_pb2 as _model_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

CONDITION_FAILING: Condition
CONDITION_HEALTHY: Condition
CONDITION_SUSPECT: Condition
CONDITION_UNSPECIFIED: Condition
DESCRIPTOR: _descriptor.FileDescriptor

class Group(_message.Message):
    __slots__ = ["features", "members", "name", "sightings"]
    class Sighting(_message.Message):
        __slots__ = ["age", "applied", "kind", "observer", "target"]
        AGE_FIELD_NUMBER: _ClassVar[int]
        APPLIED_FIELD_NUMBER: _ClassVar[int]
        KIND_FIELD_NUMBER: _ClassVar[int]
        OBSERVER_FIELD_NUMBER: _ClassVar[int]
        TARGET_FIELD_NUMBER: _ClassVar[int]
        age: float
        applied: bool
        kind: str
        observer: str
        target: str
        def __init__(self, observer: _Optional[str] = ..., kind: _Optional[str] = ..., target: _Optional[str] = ..., age: _Optional[float] = ..., applied: bool = ...) -> None: ...
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    MEMBERS_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SIGHTINGS_FIELD_NUMBER: _ClassVar[int]
    features: _containers.RepeatedCompositeFieldContainer[_event_pb2.Feature]
    members: _containers.RepeatedScalarFieldContainer[str]
    name: str
    sightings: _containers.RepeatedCompositeFieldContainer[Group.Sighting]
    def __init__(self, name: _Optional[str] = ..., members: _Optional[_Iterable[str]] = ..., features: _Optional[_Iterable[_Union[_event_pb2.Feature, _Mapping]]] = ..., sightings: _Optional[_Iterable[_Union[Group.Sighting, _Mapping]]] = ...) -> None: ...

class Health(_message.Message):
    __slots__ = ["clock_jumps", "condition", "gaps", "idle", "last_refusal", "missed_events", "recoveries", "repairs", "sensors", "verdict"]
    CLOCK_JUMPS_FIELD_NUMBER: _ClassVar[int]
    CONDITION_FIELD_NUMBER: _ClassVar[int]
    GAPS_FIELD_NUMBER: _ClassVar[int]
    IDLE_FIELD_NUMBER: _ClassVar[int]
    LAST_REFUSAL_FIELD_NUMBER: _ClassVar[int]
    MISSED_EVENTS_FIELD_NUMBER: _ClassVar[int]
    RECOVERIES_FIELD_NUMBER: _ClassVar[int]
    REPAIRS_FIELD_NUMBER: _ClassVar[int]
    SENSORS_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    clock_jumps: int
    condition: Condition
    gaps: int
    idle: float
    last_refusal: str
    missed_events: int
    recoveries: int
    repairs: int
    sensors: _containers.RepeatedCompositeFieldContainer[SensorHealth]
    verdict: str
    def __init__(self, condition: _Optional[_Union[Condition, str]] = ..., verdict: _Optional[str] = ..., sensors: _Optional[_Iterable[_Union[SensorHealth, _Mapping]]] = ..., idle: _Optional[float] = ..., clock_jumps: _Optional[int] = ..., recoveries: _Optional[int] = ..., repairs: _Optional[int] = ..., last_refusal: _Optional[str] = ..., gaps: _Optional[int] = ..., missed_events: _Optional[int] = ...) -> None: ...

class NamedEstimate(_message.Message):
    __slots__ = ["estimate", "session_id", "states"]
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    estimate: _event_pb2.Estimate
    session_id: str
    states: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, session_id: _Optional[str] = ..., states: _Optional[_Iterable[str]] = ..., estimate: _Optional[_Union[_event_pb2.Estimate, _Mapping]] = ...) -> None: ...

class OutcomeCounts(_message.Message):
    __slots__ = ["applied", "duplicate", "gated", "refused"]
    APPLIED_FIELD_NUMBER: _ClassVar[int]
    DUPLICATE_FIELD_NUMBER: _ClassVar[int]
    GATED_FIELD_NUMBER: _ClassVar[int]
    REFUSED_FIELD_NUMBER: _ClassVar[int]
    applied: int
    duplicate: int
    gated: int
    refused: int
    def __init__(self, applied: _Optional[int] = ..., gated: _Optional[int] = ..., duplicate: _Optional[int] = ..., refused: _Optional[int] = ...) -> None: ...

class Selector(_message.Message):
    __slots__ = ["group", "ids", "labels", "prefix"]
    class LabelsEntry(_message.Message):
        __slots__ = ["key", "value"]
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    GROUP_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    PREFIX_FIELD_NUMBER: _ClassVar[int]
    group: str
    ids: _containers.RepeatedScalarFieldContainer[str]
    labels: _containers.ScalarMap[str, str]
    prefix: str
    def __init__(self, ids: _Optional[_Iterable[str]] = ..., prefix: _Optional[str] = ..., labels: _Optional[_Mapping[str, str]] = ..., group: _Optional[str] = ...) -> None: ...

class SensorHealth(_message.Message):
    __slots__ = ["age", "bias", "condition", "counts", "name", "nis_ratio", "nis_ratio_high", "nis_ratio_low", "verdict"]
    AGE_FIELD_NUMBER: _ClassVar[int]
    BIAS_FIELD_NUMBER: _ClassVar[int]
    CONDITION_FIELD_NUMBER: _ClassVar[int]
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    NIS_RATIO_FIELD_NUMBER: _ClassVar[int]
    NIS_RATIO_HIGH_FIELD_NUMBER: _ClassVar[int]
    NIS_RATIO_LOW_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    age: float
    bias: _containers.RepeatedScalarFieldContainer[float]
    condition: Condition
    counts: OutcomeCounts
    name: str
    nis_ratio: float
    nis_ratio_high: float
    nis_ratio_low: float
    verdict: str
    def __init__(self, name: _Optional[str] = ..., condition: _Optional[_Union[Condition, str]] = ..., verdict: _Optional[str] = ..., counts: _Optional[_Union[OutcomeCounts, _Mapping]] = ..., nis_ratio: _Optional[float] = ..., nis_ratio_low: _Optional[float] = ..., nis_ratio_high: _Optional[float] = ..., bias: _Optional[_Iterable[float]] = ..., age: _Optional[float] = ...) -> None: ...

class Session(_message.Message):
    __slots__ = ["counts", "estimate", "filter", "health", "origin", "parameters", "revision", "spec", "states"]
    class ParametersEntry(_message.Message):
        __slots__ = ["key", "value"]
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    FILTER_FIELD_NUMBER: _ClassVar[int]
    HEALTH_FIELD_NUMBER: _ClassVar[int]
    ORIGIN_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    SPEC_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    counts: OutcomeCounts
    estimate: _event_pb2.Estimate
    filter: str
    health: Health
    origin: _model_pb2.Place
    parameters: _containers.ScalarMap[str, float]
    revision: int
    spec: SessionSpec
    states: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, spec: _Optional[_Union[SessionSpec, _Mapping]] = ..., filter: _Optional[str] = ..., estimate: _Optional[_Union[_event_pb2.Estimate, _Mapping]] = ..., counts: _Optional[_Union[OutcomeCounts, _Mapping]] = ..., health: _Optional[_Union[Health, _Mapping]] = ..., states: _Optional[_Iterable[str]] = ..., revision: _Optional[int] = ..., parameters: _Optional[_Mapping[str, float]] = ..., origin: _Optional[_Union[_model_pb2.Place, _Mapping]] = ...) -> None: ...

class SessionSpec(_message.Message):
    __slots__ = ["group", "id", "labels", "maps", "model", "model_name", "origin", "parameters", "prior", "revise", "snapshot", "start_time_ns", "tables", "time_to_live"]
    class LabelsEntry(_message.Message):
        __slots__ = ["key", "value"]
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class ParametersEntry(_message.Message):
        __slots__ = ["key", "value"]
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    GROUP_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    MAPS_FIELD_NUMBER: _ClassVar[int]
    MODEL_FIELD_NUMBER: _ClassVar[int]
    MODEL_NAME_FIELD_NUMBER: _ClassVar[int]
    ORIGIN_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    PRIOR_FIELD_NUMBER: _ClassVar[int]
    REVISE_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    START_TIME_NS_FIELD_NUMBER: _ClassVar[int]
    TABLES_FIELD_NUMBER: _ClassVar[int]
    TIME_TO_LIVE_FIELD_NUMBER: _ClassVar[int]
    group: str
    id: str
    labels: _containers.ScalarMap[str, str]
    maps: _containers.RepeatedCompositeFieldContainer[_model_pb2.Map]
    model: _model_pb2.Model
    model_name: str
    origin: _model_pb2.Place
    parameters: _containers.ScalarMap[str, float]
    prior: _event_pb2.Reset
    revise: bool
    snapshot: bytes
    start_time_ns: int
    tables: _containers.RepeatedCompositeFieldContainer[_model_pb2.Table]
    time_to_live: float
    def __init__(self, id: _Optional[str] = ..., labels: _Optional[_Mapping[str, str]] = ..., model: _Optional[_Union[_model_pb2.Model, _Mapping]] = ..., prior: _Optional[_Union[_event_pb2.Reset, _Mapping]] = ..., start_time_ns: _Optional[int] = ..., parameters: _Optional[_Mapping[str, float]] = ..., time_to_live: _Optional[float] = ..., snapshot: _Optional[bytes] = ..., model_name: _Optional[str] = ..., tables: _Optional[_Iterable[_Union[_model_pb2.Table, _Mapping]]] = ..., maps: _Optional[_Iterable[_Union[_model_pb2.Map, _Mapping]]] = ..., origin: _Optional[_Union[_model_pb2.Place, _Mapping]] = ..., group: _Optional[str] = ..., revise: bool = ...) -> None: ...

class Condition(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
